import { asList, asObject } from '../../config/values.js';
import { parseHash } from '../../credentials/hashes/formats.js';
import { ImportError } from '../read/import-error.js';
import { Source } from '../read/source.js';
import { openText } from '../read/text.js';
import { parseBoolean } from '../read/values.js';
import { type Derive, type System, textOf } from './system.js';

const WHERE = 'the "Password hash parameters" from the menu of Authentication > Users in the Firebase console';

const PROVIDERS = ['google', 'facebook', 'twitter', 'github'];
const CSV_COLUMNS = [
  ...['localId', 'email', 'emailVerified', 'passwordHash', 'salt', 'displayName', 'photoUrl'],
  ...PROVIDERS.flatMap((provider) => ['Id', 'Email', 'Name', 'Photo'].map((part) => provider + part)),
  ...['createdAt', 'lastSignedInAt', 'phoneNumber', 'disabled', 'customAttributes'],
];

const subjectAt =
  (provider: string): Derive =>
  (subject) => ({ '@identities': subject === undefined ? undefined : [{ provider, subject }] });

export const firebase: System = {
  name: 'firebase',
  title: 'Firebase',
  marks: [
    ['localId', 'emailVerified'],
    ['localId', 'providerUserInfo'],
  ],
  columns: {
    localId: 'id',
    displayName: 'name',
    disabled: '@banned',
    mfaInfo: '@factor',
    passwordHash(key, row, { firebasePrefix }) {
      if (key === undefined) return {};
      if (firebasePrefix) return { hash: `${firebasePrefix}$${textOf(row('salt'))}$${textOf(key)}` };
      throw new ImportError(`Firebase's hashes need --hash-config FILE. Save ${WHERE} to that file.`);
    },
    salt: () => ({}),
    providerUserInfo: (list) => ({
      '@identities': asList(list)
        .map(asObject)
        .filter(({ providerId }) => providerId !== 'password' && providerId !== 'phone')
        .map(({ providerId, rawId }) => ({ provider: textOf(providerId).replace(/\.com$/, ''), subject: rawId })),
    }),
    ...Object.fromEntries(PROVIDERS.map((provider) => [`${provider}Id`, subjectAt(provider)])),
  },
  caveat: "Firebase's export does not show who has a second factor.",
  hasRowsWithoutAddress: true,
  userId: (row) => row('localId'),
  columnsOf(cells) {
    const cellOf = (name: string): string | undefined => cells[CSV_COLUMNS.indexOf(name)];
    const isFirebase =
      cellOf('disabled') !== undefined &&
      'value' in parseBoolean(cellOf('emailVerified')) &&
      /^\d/.test(cellOf('createdAt') ?? '');
    return isFirebase ? CSV_COLUMNS.slice(0, cells.length) : undefined;
  },
};

/** Reads the parameters as the console shows them, or as JSON. Gives `Given.firebasePrefix`. */
export async function readHashConfig(file: string): Promise<string> {
  const source = await Source.open(file);
  const { sample } = await openText(source, { isKnownColumn: () => false }).finally(() => source.close());
  const parameter = (name: string): string => {
    const value = new RegExp(`${name}"?\\s*:\\s*"?([\\w+/=-]+)`).exec(sample)?.[1];
    if (value === undefined) throw new ImportError(`--hash-config: the file has no ${name}. Save ${WHERE} to it.`);
    return value;
  };
  const [key, separator] = [parameter('base64_signer_key'), parameter('base64_salt_separator')];
  const prefix = `$fbscrypt$v=1,n=${parameter('mem_cost')},r=${parameter('rounds')},p=1,ss=${separator},sk=${key}`;
  if (parseHash({ hash: `${prefix}$AA==$${key}` })?.isTooCostly === false) return prefix;
  throw new ImportError(`--hash-config: these are not Firebase's parameters. Save ${WHERE} to the file.`);
}

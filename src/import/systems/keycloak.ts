import { Secret } from 'otpauth';
import type { Values } from '../../config/model.js';
import { asList, asObject } from '../../config/values.js';
import { parseJson } from '../read/values.js';
import { type System, textOf, wordOf } from './system.js';

/** Any other kind of credential, such as an extension's SMS code, counts as a second factor. */
const NO_FACTOR = ['password', 'passwordhistory', 'webauthnpasswordless', 'kerberos'];

/** A credential's `secretData` and `credentialData` are JSON in strings. */
function dataOf({ secretData, credentialData }: Values): Values {
  const [secret, data] = [secretData, credentialData].map(parseJson).map((part) => 'value' in part && part.value);
  return { ...asObject(secret), ...asObject(data) };
}

/** In the PHC string format. What is neither argon2 nor PBKDF2 is refused as a hash of no known kind. */
function hashOf(credential: Values): string {
  const { algorithm, hashIterations, salt, value, additionalParameters } = dataOf(credential);
  const [rounds, parts] = [textOf(hashIterations), `${textOf(salt)}$${textOf(value)}`.replaceAll('=', '')];
  if (algorithm !== 'argon2')
    return `$${algorithm === 'pbkdf2' ? 'pbkdf2-sha1' : textOf(algorithm)}$i=${rounds}$${parts}`;
  const parameter = (name: string): string => textOf(asList(asObject(additionalParameters)[name])[0]);
  const version = parameter('version') === '1.0' ? 16 : 19;
  return `$argon2${parameter('type')}$v=${version}$m=${parameter('memory')},t=${rounds},p=${parameter('parallelism')}$${parts}`;
}

/** Only codes of the usual kind can be checked here. */
function totpSecretOf(credential: Values): string | undefined {
  const { subType, digits, period, algorithm, value, secretEncoding } = dataOf(credential);
  if (subType !== 'totp' || digits !== 6 || period !== 30 || algorithm !== 'HmacSHA1') return undefined;
  return secretEncoding === 'BASE32' ? textOf(value) : Secret.fromUTF8(textOf(value)).base32;
}

export const keycloak: System = {
  name: 'keycloak',
  title: 'Keycloak',
  marks: [
    ['createdTimestamp', 'enabled'],
    ['credentials', 'requiredActions'],
  ],
  columns: {
    createdTimestamp: 'createdAt',
    enabled: '@active',
    totp: '@factor',
    serviceAccountClientId: (client) => ({ '@noPerson': client !== undefined }),
    disableableCredentialTypes: 'nothing',
    credentials(list) {
      const all = asList(list).map(asObject);
      const ofType = (name: string): Values[] => all.filter(({ type }) => wordOf(type) === name);
      return {
        hash: ofType('password').map(hashOf)[0],
        '@totpSecret': ofType('otp').map(totpSecretOf).find(Boolean),
        '@factor': all.some(({ type }) => !NO_FACTOR.includes(wordOf(type))),
      };
    },
    federatedIdentities: (list) => ({
      '@identities': asList(list)
        .map(asObject)
        .map(({ identityProvider, userId }) => ({ provider: identityProvider, subject: userId })),
    }),
  },
  hasRowsWithoutAddress: true,
  listOf: (root) =>
    'realm' in root && ['users', 'notBefore', 'accessTokenLifespan'].some((key) => key in root) ? 'users' : undefined,
};

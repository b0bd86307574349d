import type { AuthModel } from '../../config/model.js';
import { asList, asObject, isStorableText } from '../../config/values.js';
import { importedIssuer, type Provider, providersOf } from '../../features/providers/provider.js';
import type { SignCell } from '../cells.js';
import type { Report } from '../report.js';
import { textOf, wordOf } from '../systems/system.js';

const MAX_SUBJECT = 255;
/** What a spreadsheet makes of Google's 21 digits: an exponent, or 15 digits and zeros. */
const ROUNDED = /^(\d[.,]?\d*e\+\d+|\d{15}0{6,})$/i;

const NO_PROVIDER = 'Accounts at these providers are not carried over, since auth.providers has none of that name';
const DAMAGED = "The provider's id is too long, or a spreadsheet has rounded it. Import the file as it was exported.";

export interface ImportedIdentity {
  provider: string;
  issuer: string;
  subject: string;
}

/** Finds the accounts at providers through which a user signs in. */
export class Identities {
  private readonly providers: Provider[];

  constructor(
    model: AuthModel,
    private readonly report: Report,
  ) {
    this.providers = providersOf(model);
  }

  read(signs: SignCell[]): ImportedIdentity[] | undefined {
    const found = new Map<string, ImportedIdentity>();
    for (const { sign, row, column, value } of signs) {
      for (const item of sign === '@identities' ? asList(value).map(asObject) : []) {
        const [provider, subject] = [this.providerNamed(item.provider), textOf(item.subject)];
        if (subject === '') continue;
        if (!provider) this.report.noteColumn(NO_PROVIDER, textOf(item.provider));
        else if (isDamaged(item.subject)) this.report.problem({ row, column, message: DAMAGED });
        else {
          const issuer = importedIssuer(provider);
          found.set(`${issuer} ${subject}`, { provider: provider.name, issuer, subject });
        }
      }
    }
    return found.size > 0 ? [...found.values()] : undefined;
  }

  /** By its name, or else by a type that only one has. `oidc` says nothing of who the issuer is. */
  private providerNamed(given: unknown): Provider | undefined {
    const word = wordOf(given);
    const ofType = this.providers.filter(({ type }) => type === word && type !== 'oidc');
    return this.providers.find(({ name }) => wordOf(name) === word) ?? (ofType.length === 1 ? ofType[0] : undefined);
  }
}

function isDamaged(subject: unknown): boolean {
  if (typeof subject === 'number') return !Number.isSafeInteger(subject);
  const text = textOf(subject);
  return text.length > MAX_SUBJECT || !isStorableText(text) || ROUNDED.test(text);
}

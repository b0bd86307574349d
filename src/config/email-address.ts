import { domainToASCII, domainToUnicode } from 'node:url';
import { normaliseEmail } from './values.js';

/** Longer text is no address, and normalising it would take quadratic time. */
const MAX_LENGTH = 320;

const isAscii = (text: string): boolean => /^\p{ASCII}*$/u.test(text);

function partsOf(email: string): [local: string, labels: string[]] {
  const domainStart = email.lastIndexOf('@') + 1;
  return [email.slice(0, domainStart), email.slice(domainStart).split('.')];
}

/** Node also folds look-alikes, as NFKC does. A label that would not come back the same stays as it is. */
function toPunycode(label: string): string {
  if (isAscii(label)) return label;
  const encoded = domainToASCII(label);
  return domainToUnicode(encoded) === label ? encoded : label;
}

function fromPunycode(label: string): string {
  const decoded = label.startsWith('xn--') ? domainToUnicode(label) : label;
  return toPunycode(decoded) === label ? decoded : label;
}

/** The form in which an address is stored: trimmed, lower-case, NFC, and with its domain in punycode. */
export function canonicalEmail(given: string): string {
  const email = normaliseEmail(given);
  if (isAscii(email) || email.length > MAX_LENGTH || !email.includes('@')) return email;
  const [local, labels] = partsOf(email.normalize('NFC'));
  return local + labels.map(toPunycode).join('.');
}

/** The forms that an older row may hold of an address. The one given comes first, then the canonical one. */
export function emailSpellings(given: string): string[] {
  const [typed, canonical] = [normaliseEmail(given), canonicalEmail(given)];
  if (typed.length > MAX_LENGTH || !typed.includes('@')) return [typed];
  const [local, labels] = partsOf(canonical);
  const unicode = labels.map(fromPunycode).join('.');
  const domains = [labels.join('.'), unicode, unicode.normalize('NFD')];
  const others = [local, local.normalize('NFD')].flatMap((start) => domains.map((domain) => start + domain));
  return [...new Set([typed, canonical, ...others])];
}

/** Whether `given` only spells a stored address anew. One stored with capitals cannot sign in, so it may be rewritten. */
export const isStoredEmail = (stored: unknown, given: string): boolean =>
  typeof stored === 'string' && stored === normaliseEmail(stored) && canonicalEmail(stored) === canonicalEmail(given);

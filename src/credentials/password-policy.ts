import { settingsOf } from '../config/auth.js';
import type { AuthSettings } from '../config/model.js';
import { isStorableText } from '../config/values.js';
import { type FieldProblem, REQUIRED } from '../errors.js';
import { isBreached } from './breached-passwords.js';

/** The list of common passwords lacks plain runs such as these. */
const RUNS = ['abcdefghijklmnopqrstuvwxyz', '01234567890123456789', 'qwertyuiopasdfghjklzxcvbnm'].flatMap((run) => [
  run,
  Array.from(run).reverse().join(''),
]);

const MAX_UNITS_PER_CHARACTER = 6;

let commonPasswords: Promise<Set<string>> | undefined;

async function isCommon(password: string): Promise<boolean> {
  // Loaded at first use: it takes a quarter of a second, and an instance may never need it.
  commonPasswords ??= import('@zxcvbn-ts/language-common').then(
    ({ dictionary }) => new Set(dictionary['passwords-common']),
  );
  const lower = password.toLowerCase();
  return (
    /^(.{1,3})\1+.?$/su.test(lower) || RUNS.some((run) => run.includes(lower)) || (await commonPasswords).has(lower)
  );
}

async function fault(
  { minLength, maxLength, refuseCommon, refuseBreached, validate }: AuthSettings['password'],
  given: unknown,
): Promise<string | undefined> {
  if (given === undefined || given === null || given === '') return REQUIRED;
  if (typeof given !== 'string' || !isStorableText(given)) return 'This value must be text without NUL bytes.';
  // Normalising can take quadratic time, and no character shrinks by more than this.
  const password = given.length > maxLength * MAX_UNITS_PER_CHARACTER ? given : given.normalize('NFC');
  const { length } = Array.from(password);
  if (length < minLength) return `The password must have at least ${minLength} characters.`;
  if (length > maxLength) return `The password must have at most ${maxLength} characters.`;
  if (refuseCommon && (await isCommon(password))) return 'This password is too common. Choose another.';
  const verdict: unknown = validate ? await validate(password) : true;
  if (verdict !== true) return typeof verdict === 'string' ? verdict : 'This password is not allowed.';
  const lookUp = settingsOf(refuseBreached);
  if (lookUp && (await isBreached(password, lookUp.url)))
    return 'This password has appeared in a data breach. Choose another.';
  return undefined;
}

/** Checks a new password in NFC, as it is hashed. It is never trimmed, cut or folded. */
export async function passwordProblems(auth: AuthSettings, password: unknown): Promise<FieldProblem[]> {
  const message = await fault(auth.password, password);
  return message ? [{ path: 'password', message }] : [];
}

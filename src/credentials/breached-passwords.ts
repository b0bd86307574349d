import { createHash } from 'node:crypto';
import { Logger } from '@nestjs/common';

const PWNED_PASSWORDS = 'https://api.pwnedpasswords.com/range';
const TIMEOUT_MS = 2000;
const PREFIX_LENGTH = 5;
const ENTRY = /^([\dA-F]{35}):(\d+)\s*$/gim;

async function rangeOf(url: string, prefix: string): Promise<RegExpExecArray[]> {
  const reply = await fetch(`${url.replace(/\/+$/, '')}/${prefix}`, {
    // Padding keeps the reply's size from showing the prefix.
    headers: { 'add-padding': 'true', 'user-agent': 'nest-collection-auth' },
    redirect: 'error',
    signal: AbortSignal.timeout(TIMEOUT_MS),
  });
  const text = await reply.text();
  if (!reply.ok) throw new Error(`It answered ${reply.status}.`);
  const entries = [...text.matchAll(ENTRY)];
  if (entries.length === 0 && text.trim() !== '') throw new Error('Its answer is no list of hashes.');
  return entries;
}

/** Sends five characters of the password's SHA-1, and looks for the rest in the answer. An outage refuses nobody. */
export async function isBreached(password: string, url = PWNED_PASSWORDS): Promise<boolean> {
  const hash = createHash('sha1').update(password).digest('hex').toUpperCase();
  try {
    const entries = await rangeOf(url, hash.slice(0, PREFIX_LENGTH));
    // A count of 0 is padding.
    return entries.some(
      ([, rest = '', count]) => rest.toUpperCase() === hash.slice(PREFIX_LENGTH) && Number(count) > 0,
    );
  } catch (error) {
    const cause = error instanceof Error ? error.message : 'No cause was given.';
    new Logger('AuthModule').warn(
      `A password was taken unchecked, since the breach look-up at ${url} failed: ${cause}`,
    );
    return false;
  }
}

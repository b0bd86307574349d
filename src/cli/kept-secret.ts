import { randomBytes } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { ConfigError } from '../errors.js';

export const newSecret = (): string => randomBytes(32).toString('hex');

/** The secret of a developer's machine, made on first use. Instances that start together get the same one. */
export function keptSecret(dataDir: string): string {
  const file = path.join(dataDir, 'secret');
  let secret: string;
  try {
    if (!fs.existsSync(file)) create(file);
    secret = fs.readFileSync(file, 'utf8').trim();
  } catch (cause) {
    const { code = 'no code' } = cause as NodeJS.ErrnoException;
    throw new ConfigError(`Cannot keep a secret in ${file} (${code}). Set AUTH_SECRET, or another DATA_DIR.`);
  }
  if (secret.length < 32) throw new ConfigError(`${file} is damaged. Delete it, or set AUTH_SECRET.`);
  return secret;
}

/** A link appears whole or not at all, and never replaces a file. */
function create(file: string): void {
  const draft = `${file}.${randomBytes(6).toString('hex')}`;
  fs.mkdirSync(path.dirname(file), { recursive: true });
  fs.writeFileSync(draft, `${newSecret()}\n`, { mode: 0o600, flush: true });
  try {
    fs.linkSync(draft, file);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'EEXIST') throw error;
  } finally {
    fs.rmSync(draft);
  }
}

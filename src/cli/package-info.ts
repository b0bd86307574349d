import fs from 'node:fs';

export const MANIFEST = new URL('../../package.json', import.meta.url);

export function packageInfo(): { name: string; version: string } {
  const text = fs.readFileSync(MANIFEST, 'utf8');
  return JSON.parse(text) as { name: string; version: string };
}

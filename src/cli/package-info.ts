import fs from 'node:fs';

export function packageInfo(): { name: string; version: string } {
  const text = fs.readFileSync(new URL('../../package.json', import.meta.url), 'utf8');
  return JSON.parse(text) as { name: string; version: string };
}

import fs from 'node:fs';

export const MANIFEST = new URL('../../package.json', import.meta.url);

interface PackageInfo {
  name: string;
  version: string;
  optionalDependencies: Record<string, string>;
}

export function packageInfo(): PackageInfo {
  return JSON.parse(fs.readFileSync(MANIFEST, 'utf8')) as PackageInfo;
}

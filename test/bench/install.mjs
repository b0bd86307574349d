// The load generator and the peers are separate installs, so the library's own install stays small.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';

// npm's output goes to stderr, which leaves stdout to the tables.
const npm = (cwd, ...args) => execFileSync('npm', args, { cwd, stdio: ['ignore', 2, 2] });

function install(dir) {
  const manifest = fs.readFileSync(path.join(dir, 'package.json'), 'utf8');
  const stamp = path.join(dir, 'node_modules', '.installed-from');
  if (fs.existsSync(stamp) && fs.readFileSync(stamp, 'utf8') === manifest) return;
  npm(dir, 'install', '--prefix', dir, '--no-package-lock', '--ignore-scripts', '--no-audit', '--no-fund');
  fs.writeFileSync(stamp, manifest);
}

/** Installs what the named servers need, if it is missing or out of date, and builds the product unless BUILT is set. */
export function prepare(names) {
  install(import.meta.dirname);
  const peers = names.map((name) => path.join(import.meta.dirname, 'peers', name)).filter((dir) => fs.existsSync(dir));
  for (const dir of peers) install(dir);
  if (!process.env.BUILT) npm(path.join(import.meta.dirname, '../..'), 'run', 'build');
}

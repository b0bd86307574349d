/*
 * Makes dist/jest, a CommonJS copy of dist. Jest has a `require` of its own, which loads no ES module and, unlike
 * Node's, does not know the condition "module-sync" in package.json. So only Jest takes this copy.
 *
 * Run with --no-experimental-require-module, Node's `require` fails where Jest's would. Whatever it cannot load is
 * bundled, so no list of such packages is kept.
 */
import fs from 'node:fs';
import { createRequire } from 'node:module';
import path from 'node:path';
import { build } from 'esbuild';

const DIST = fs.realpathSync('dist');
const OUT = path.join(DIST, 'jest');
const ENTRIES = { index: './index.js', testing: './testing/index.js' };
const ESM_ONLY = ['ERR_REQUIRE_ESM', 'ERR_PACKAGE_PATH_NOT_EXPORTED'];

if (process.features.require_module) throw new Error('Run this script with --no-experimental-require-module.');

const require = createRequire(import.meta.url);
const { dependencies, optionalDependencies, peerDependencies } = require('../package.json');

function canRequire(specifier) {
  try {
    require(specifier);
    return true;
  } catch (error) {
    if (ESM_ONLY.includes(error.code)) return false;
    throw error;
  }
}

/** A peer is the host's own copy. A dependency's dependency may be out of our reach, so it is bundled with it. */
function staysOutside(specifier) {
  const [name] = /^(@[^/]+\/)?[^/]+/.exec(specifier);
  return name in peerDependencies || (name in { ...dependencies, ...optionalDependencies } && canRequire(specifier));
}

const externals = {
  name: 'externals',
  setup: (bundler) =>
    bundler.onResolve({ filter: /^[@\w]/ }, ({ path: specifier }) =>
      staysOutside(specifier) ? { path: specifier, external: true } : undefined,
    ),
};

/** A module that looks for a file beside itself still finds it in dist. */
const ownLocations = {
  name: 'own locations',
  setup: (bundler) =>
    bundler.onLoad({ filter: /\.js$/ }, ({ path: file }) => {
      if (!file.startsWith(DIST + path.sep)) return undefined;
      const relative = JSON.stringify(path.relative(OUT, file).replaceAll(path.sep, '/'));
      const url = `(new URL(${relative}, import.meta.url).href)`;
      return { contents: fs.readFileSync(file, 'utf8').replaceAll('import.meta.url', url) };
    }),
};

function licencesOf(files) {
  const folders = new Set(files.flatMap((file) => /.*node_modules\/(@[^/]+\/)?[^/]+/.exec(file)?.[0] ?? []));
  return [...folders].sort().map((folder) => {
    const { name, version, license } = JSON.parse(fs.readFileSync(path.join(folder, 'package.json'), 'utf8'));
    const notices = fs.readdirSync(folder).filter((file) => /^(licen[cs]e|notice|copying)/i.test(file));
    const texts = notices.map((file) => fs.readFileSync(path.join(folder, file), 'utf8').trim());
    return [`${name} ${version} (${license})`, ...texts].join('\n\n');
  });
}

// One bundle for both entry points, since Nest tells classes by identity. Each entry runs only when it is asked for.
const loaders = Object.entries(ENTRIES).map(([name, file]) => `exports.${name} = () => require('${file}');`);
const { metafile } = await build({
  stdin: { contents: loaders.join('\n'), resolveDir: DIST },
  outfile: path.join(OUT, 'bundle.cjs'),
  bundle: true,
  platform: 'node',
  format: 'cjs',
  target: 'node20',
  supported: { 'dynamic-import': false },
  keepNames: true,
  define: { 'import.meta.url': 'bundleUrl' },
  banner: { js: `'use strict';\nconst bundleUrl = require('node:url').pathToFileURL(__filename).href;` },
  logOverride: { 'empty-import-meta': 'error' },
  plugins: [externals, ownLocations],
  metafile: true,
});

for (const name of Object.keys(ENTRIES))
  fs.writeFileSync(path.join(OUT, `${name}.cjs`), `module.exports = require('./bundle.cjs').${name}();\n`);
fs.writeFileSync(path.join(OUT, 'LICENSES'), `${licencesOf(Object.keys(metafile.inputs)).join('\n\n---\n\n')}\n`);

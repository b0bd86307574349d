import fs from 'node:fs';
import { createRequire } from 'node:module';
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import type { ConfigFile } from '../config/types/options.js';
import { asObject, isObject } from '../config/values.js';
import { ConfigError } from '../errors.js';
import { MANIFEST } from './package-info.js';

/**
 * The file must share this process's copy of the library, Nest and TypeORM, whose classes are told by identity.
 * So tsx is registered with no namespace, and may not recompile JavaScript, which Node can `require` as it is.
 */
async function enableTypeScript(): Promise<void> {
  const [esm, cjs] = await Promise.all([import('tsx/esm/api'), import('tsx/cjs/api')]);
  // eslint-disable-next-line @typescript-eslint/no-deprecated -- tsx hooks in here, and nothing else can undo that.
  const { extensions } = createRequire(import.meta.url);
  const loadJavaScript = extensions['.js'];
  esm.register();
  cjs.register();
  Object.assign(extensions, { '.js': loadJavaScript, '.mjs': loadJavaScript });
}

/** The manifest of the copy of the package that the file would import, if it has one. */
function manifestFor(file: string): string | undefined {
  try {
    return fs.realpathSync(createRequire(fs.realpathSync(file)).resolve('nest-collection-auth/package.json'));
  } catch {
    return undefined;
  }
}

function requireSameCopy(file: string): void {
  const [theirs, ours] = [manifestFor(file), fs.realpathSync(MANIFEST)];
  if (theirs === undefined || theirs === ours) return;
  throw new ConfigError(
    `${file} uses the package in ${path.dirname(theirs)}, but this command is the one in ${path.dirname(ours)}. ` +
      `Run "npx nest-collection-auth" in the config's own project.`,
  );
}

function loadFailure(given: string, cause: unknown): ConfigError {
  const reason = cause instanceof Error ? cause.message : String(cause);
  const message = /^Cannot find (package|module) 'nest-collection-auth'/.test(reason)
    ? 'its project lacks the package. Run "npm install nest-collection-auth" there.'
    : reason;
  return new ConfigError(`Cannot load ${given}: ${message}`, { cause });
}

async function importDefault(file: string): Promise<unknown> {
  if (/\.[cm]?ts$/.test(file)) await enableTypeScript();
  const exported = asObject(await import(pathToFileURL(file).href)).default;
  // `export default`, compiled to CommonJS.
  return asObject(exported).__esModule ? asObject(exported).default : exported;
}

export async function loadConfigFile(given: string): Promise<ConfigFile> {
  const file = path.resolve(given);
  if (!fs.statSync(file, { throwIfNoEntry: false })?.isFile()) {
    throw new ConfigError(`There is no config file ${file}. Correct --config.`);
  }
  if (!/\.[cm]?[jt]s$/.test(file)) throw new ConfigError(`${given} must be a .js, .mjs, .cjs, .ts, .mts or .cts file.`);
  requireSameCopy(file);
  const config = await importDefault(file).catch((cause: unknown) => {
    throw loadFailure(given, cause);
  });
  if (!isObject(config)) {
    throw new ConfigError(`${given} must have an object as its default export: export default { collections: [] }.`);
  }
  for (const key of ['collections', 'globals']) {
    if (!Array.isArray(config[key] ?? [])) throw new ConfigError(`${given}: "${key}" must be an array.`);
  }
  return config;
}

import { FEATURES } from '../auth.module.js';
import { hasCode } from '../errors.js';
import { importFile } from '../import/import-file.js';
import type { ImportOptions } from '../import/job.js';
import { Progress } from '../import/progress.js';
import { ImportError } from '../import/read/import-error.js';
import { Source } from '../import/read/source.js';
import { count, Report } from '../import/report.js';
import { readHashConfig } from '../import/systems/firebase.js';
import { Runtime } from '../runtime/runtime.js';
import { type Arguments, readArguments, USAGE } from './import-arguments.js';
import { keptSecret } from './kept-secret.js';
import { withDatabase } from './with-database.js';

const NO_API = new Proxy({} as ReturnType<Runtime['payloadFor']>, {
  get() {
    throw new Error('req.payload is not available during an import.');
  },
});

export async function runImport(args: string[]): Promise<void> {
  const given = readArguments(args);
  if (!given) {
    console.log(USAGE);
    return;
  }
  // A wrong path should not have to wait for a database.
  for (const file of given.files) await (await Source.open(file)).close();
  const firebasePrefix = given.hashConfig === undefined ? undefined : await readHashConfig(given.hashConfig);
  await withDatabase(given.config, async (dataSource, environment) => {
    const { options, isSecretGiven, variables } = environment;
    // `serve` keeps its secret beside the embedded Postgres. Any other database may be that of an app with its own.
    const isKept = !isSecretGiven && !variables.databaseUrl;
    const secret = isKept ? keptSecret(variables.dataDir) : options.secret;
    const runtime = await Runtime.open(dataSource, { ...options, secret }, environment, FEATURES);
    runtime.payloadFor = (): typeof NO_API => NO_API;
    await importAndTell(runtime, {
      ...given,
      firebasePrefix,
      canSeal: isSecretGiven || isKept,
      payloadSecret: process.env.PAYLOAD_SECRET,
    });
  });
}

/** Prints the notes and the result. Problems are thrown, as one message. */
export async function importAndTell(runtime: Runtime, options: Arguments & ImportOptions): Promise<void> {
  const models = runtime.registry.models.filter(({ kind }) => kind === 'collection');
  const model = models.find(({ slug }) => slug === options.collection);
  if (!model) {
    const source = options.config ?? 'The demo, which is used without --config,';
    const slugs = models.map(({ slug }) => slug).join(', ');
    throw new ImportError(`${source} has no collection "${options.collection}". It has: ${slugs}.`);
  }
  const [report, progress] = [new Report(), new Progress()];
  let outcome: { rows: number } | { failure: string };
  try {
    outcome = { rows: await importFile({ runtime, model, options, report, progress }) };
  } catch (error) {
    if (hasCode(error, 'DATABASE_UNAVAILABLE')) throw lostDatabase(error);
    outcome = { failure: error instanceof Error ? error.message : String(error) };
  } finally {
    progress.end();
  }
  for (const note of report.notes()) console.log(note);
  if ('rows' in outcome && report.total === 0) {
    const what = `${count(outcome.rows, 'row')} into "${model.slug}"`;
    console.log(options.dryRun ? `Dry run: would import ${what}. Nothing was kept.` : `Imported ${what}.`);
    return;
  }
  const last = 'failure' in outcome ? outcome.failure : `The file has ${count(report.total, 'problem')}.`;
  throw new ImportError([...report.problemLines(), `${last} Nothing was imported.`].join('\n'));
}

/** The commit may have gone through, so this does not claim that nothing was imported. */
function lostDatabase(error: unknown): ImportError {
  const { cause } = error as Error;
  const reason = cause instanceof Error ? ` (${cause.message})` : '';
  return new ImportError(
    `Postgres stopped the import${reason}. It has all of the rows or none: run the command again.`,
  );
}

import type { QueryResult } from 'pg';
import type { EntityManager, QueryRunner } from 'typeorm';
import { asObject } from '../config/values.js';
import { isPostgresError } from '../database/connection.js';
import { Transaction } from '../database/transaction.js';
import { AuthError, ConfigError } from '../errors.js';
import type { Call } from './call.js';

const CONTROL = /^(begin|start|commit|end|rollback|abort|savepoint|release|prepare transaction)\b/i;

/** The first two words outside comments. Postgres lets block comments nest, and passes over a leading semicolon. */
function firstWords(sql: string): string {
  const words: string[] = [];
  let [depth, isLineComment] = [0, false];
  for (const [token] of sql.matchAll(/\/\*|\*\/|--|[\r\n]|\w+/g)) {
    if (isLineComment) isLineComment = token !== '\n' && token !== '\r';
    else if (token === '/*') depth++;
    else if (depth > 0) depth -= token === '*/' ? 1 : 0;
    else if (token === '--') isLineComment = true;
    else if (/\w/.test(token)) words.push(token);
    if (words.length === 2) break;
  }
  return words.join(' ');
}

/** Postgres refuses several statements in one text, so none can hide behind the first. This names the fix. */
function explainSeveral(error: unknown): never {
  if (isPostgresError(error) && error.code === '42601' && error.routine === 'exec_parse_message')
    throw new ConfigError('A rule or hook sends one statement at a time. Call query() for each.');
  throw error;
}

const makers = new WeakMap<QueryRunner, Call>();
const managers = new WeakMap<Call, EntityManager>();

/** The call whose `req.manager` has this runner, if any has. */
export const makerOf = (runner: QueryRunner): Call | undefined => makers.get(runner);

/** Sends a statement of the running rule or hook, to be undone with all else if that code throws. */
export async function sendInFrame(call: Call, text: unknown, values?: unknown[]): Promise<QueryResult> {
  if (typeof text !== 'string') throw new ConfigError('A rule or hook cannot stream rows in its transaction.');
  if (CONTROL.test(firstWords(text)))
    throw new ConfigError('A rule or hook cannot begin or end a transaction by itself. Use req.manager.transaction().');
  const nested = call.nested();
  if (nested.db instanceof Transaction) return nested.db.raw(text, values).catch(explainSeveral);
  return nested.transaction((inner) => sendInFrame(inner, text, values), 'write');
}

/** `manager.transaction()` as a savepoint. It runs as a hook of its own, so `req.payload` joins it too. */
export async function transactionInFrame(call: Call, [work]: unknown[]): Promise<unknown> {
  if (typeof work !== 'function')
    throw new ConfigError("A rule or hook cannot change its transaction's isolation level.");
  const nested = call.nested();
  const frame = nested.trail.at(-1);
  return nested.transaction(async (inner) => {
    const start = (): unknown => (work as (manager: EntityManager) => unknown)(managerOf(inner));
    return await (frame ? inner.run({ name: frame.name, model: frame.model }, start) : start());
  }, 'write');
}

/** TypeORM wraps every failure, which would make a 500 of an outage's 503. */
function unwrap(error: unknown): never {
  const { driverError } = asObject(error);
  throw driverError instanceof AuthError || driverError instanceof ConfigError ? driverError : error;
}

/** `req.manager`: a real TypeORM runner, whose connection is the call's transaction. */
export function managerOf(call: Call): EntityManager {
  const known = managers.get(call);
  if (known) return known;
  const runner = call.runtime.db.dataSource.createQueryRunner('master');
  const query = runner.query.bind(runner) as (...args: unknown[]) => Promise<unknown>;
  const client = { query: (text: unknown, values?: unknown[]) => sendInFrame(call, text, values) };
  Object.assign(runner, {
    isTransactionActive: true,
    connect: () => Promise.resolve(client),
    query: (...args: unknown[]) => query(...args).catch(unwrap),
  });
  Object.assign(runner.manager, { transaction: (...args: unknown[]) => transactionInFrame(call, args) });
  makers.set(runner, call);
  managers.set(call, runner.manager);
  return runner.manager;
}

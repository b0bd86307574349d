import type { PoolClient, QueryConfig, QueryResult, Submittable, Connection as Wire } from 'pg';
import type { DataSource } from 'typeorm';
import type { LocalSettings } from './local-settings.js';
import { type Prepared, PreparedStatements } from './prepared-statements.js';
import type { Row } from './sql.js';
import { parsersFor } from './value-parsers.js';

export interface Exchange {
  text: string;
  values?: unknown[];
  prepare?: boolean;
  /** The host's own statement, whose values the host's parsers read. */
  isRaw?: boolean;
  /** For a statement outside a transaction. They travel with it, so they cost no round trip and hold behind a pooler. */
  settings?: { local: LocalSettings; prepare: boolean };
}

/** These members are private to pg, and pinned by tests. */
interface PgQuery extends Submittable {
  name?: string;
  requiresPreparation(): boolean;
  hasBeenParsed(): boolean;
  prepare(wire: Wire): void;
  handleDataRow(message: unknown): void;
  handleCommandComplete(message: unknown, wire: Wire): void;
}

type Callback = (error: Error | null | undefined, result: QueryResult<Row>) => void;

/** TypeORM takes pg-native whenever it is installed. */
export function driverWarnings({ driver }: DataSource): string[] {
  const { postgres } = driver as { postgres?: { Query?: { prototype: Partial<PgQuery> } } };
  if (!postgres?.Query || postgres.Query.prototype.prepare) return [];
  return [
    "With pg-native, dates and races depend on the database's DateStyle and default isolation level. " +
      'Set TypeORM\'s "nativeDriver" to false.',
  ];
}

/** Gives the name to bind, which is empty for a statement that is not kept. */
function parse(wire: Wire, text: string, kept?: Prepared): string {
  const name = kept?.name ?? '';
  if (!kept?.parsed) wire.parse({ name, text, types: [] }, true);
  if (kept) kept.parsed = true;
  return name;
}

/** Makes the query run these statements first, in its own implicit transaction, and pass over their results. */
function runAhead(query: PgQuery, wire: Wire, statements: [string, Prepared?][]): void {
  for (const [text, kept] of statements) {
    wire.bind({ statement: parse(wire, text, kept) }, true);
    wire.execute({}, true);
  }
  let pending = statements.length;
  const [onRow, onComplete] = [query.handleDataRow.bind(query), query.handleCommandComplete.bind(query)];
  query.handleDataRow = (message): void => {
    if (pending === 0) onRow(message);
  };
  query.handleCommandComplete = (message): void => {
    if (pending === 0) onComplete(message, wire);
    else pending--;
  };
}

/** That of the host's copy of pg, whose version may not be ours. */
function newQuery(client: PoolClient, config: QueryConfig & { queryMode?: 'extended' }, callback: Callback): PgQuery {
  const { Query } = client.constructor as unknown as {
    Query: new (config: QueryConfig, callback: Callback) => PgQuery;
  };
  return new Query(config, callback);
}

/** By the extended protocol, in which Postgres refuses a text of several statements before it runs any. */
function sendRaw(client: PoolClient, text: string, values?: unknown[]): Promise<QueryResult<Row>> {
  return new Promise((resolve, reject) => {
    const query = newQuery(client, { text, values, queryMode: 'extended' }, (error, result) => {
      if (error) reject(error);
      else resolve(result);
    });
    // An older pg has no `queryMode`.
    query.requiresPreparation = (): boolean => true;
    client.query(query);
  });
}

/** One round trip: closes the statements that gave way, applies the settings, and runs the statement. */
export function exchange(
  client: PoolClient,
  { text, values, prepare, isRaw, settings }: Exchange,
): Promise<QueryResult<Row>> {
  if (isRaw) return sendRaw(client, text, values);
  const statements = PreparedStatements.of(client);
  return new Promise((resolve, reject) => {
    let kept: Prepared | undefined;
    const query = newQuery(client, { text, values, types: parsersFor(client) }, (error, result) => {
      if (error) {
        // Which of them Postgres had parsed by then is not known.
        if (kept) statements.drop(text);
        if (settings) statements.drop(settings.local.configure);
        reject(error);
        return;
      }
      if (kept) kept.returnsColumns = result.fields.some(({ tableID }) => tableID !== 0);
      resolve(result);
    });
    // pg-native has no such step, and runs the bare statement.
    const send = (query as Partial<PgQuery>).prepare?.bind(query);
    if (prepare || settings) query.requiresPreparation = (): boolean => true;
    query.hasBeenParsed = (): boolean => true;
    query.prepare = (wire): void => {
      const configure = settings?.prepare ? statements.use(settings.local.configure) : undefined;
      kept = prepare ? statements.use(text) : undefined;
      for (const name of statements.takeDropped()) wire.close({ type: 'S', name }, true);
      if (settings) runAhead(query, wire, [[settings.local.isolate], [settings.local.configure, configure]]);
      // Named only while it is sent, or pg would keep a record of every name for ever.
      query.name = parse(wire, text, kept);
      send?.(wire);
      query.name = undefined;
    };
    client.query(query);
  });
}

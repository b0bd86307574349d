import { literal, type Row } from './sql.js';

/** Values are read from Postgres's text for them, which these settings shape. */
const SETTINGS = {
  DateStyle: 'ISO',
  IntervalStyle: 'postgres',
  bytea_output: 'hex',
  extra_float_digits: '1',
  // Postgres takes every JSON list for 100 items, and would compile a short query for longer than it runs.
  jit: 'off',
};

/** The races that SQL settles here assume this level, whatever the database's default is. */
const ISOLATION = 'read committed';

/** What gives the library's statements the same settings everywhere. None outlasts its transaction. */
export interface LocalSettings {
  /** Opens a transaction. */
  begin: string;
  /** Go ahead of a statement that is a transaction of its own. */
  isolate: string;
  configure: string;
  /** For a part of the host's transaction: reads the host's settings and isolation level, and puts the settings back. */
  current: string;
  restore(current: Row): string;
}

/** `searchPath` is the one that start-up found the tables by. */
export function localSettings(searchPath: string): LocalSettings {
  const set = (name: string, value: string): string => `set_config('${name}', ${literal(value)}, true)`;
  const calls = Object.entries(SETTINGS).map(([name, value]) => set(name, value));
  // Setting it empties a cache, even to the value that it has.
  calls.push(
    `case when current_setting('search_path') <> ${literal(searchPath)} then ${set('search_path', searchPath)} end`,
  );
  const configure = `select ${calls.join(', ')}`;
  const wanted = Object.entries({ ...SETTINGS, search_path: searchPath });
  const names = [...wanted.map(([name]) => name), 'transaction_isolation'];
  return {
    begin: `begin isolation level ${ISOLATION}; ${configure}`,
    // It ends with the transaction too. Unlike `set transaction`, it logs no warning outside a `begin`.
    isolate: `set transaction_isolation = '${ISOLATION}'`,
    configure,
    current: `select ${names.map((name) => `current_setting('${name}') as "${name}"`).join(', ')}`,
    restore: (current) => {
      const changed = wanted.filter(([name, value]) => current[name] !== value);
      return `select ${changed.map(([name]) => set(name, String(current[name]))).join(', ')}`;
    },
  };
}

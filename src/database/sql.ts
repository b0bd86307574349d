import type { ValueType } from '../config/model.js';

export type Row = Record<string, unknown>;

export const quote = (name: string): string => `"${name.replaceAll('"', '""')}"`;

/** For names from the config. Values from users are always bound. */
export function literal(text: string): string {
  const quoted = `'${text.replaceAll("'", "''")}'`;
  // This form means the same whatever `standard_conforming_strings` is.
  return text.includes('\\') ? `E${quoted.replaceAll('\\', '\\\\')}` : quoted;
}

export const qualified = (schema: string | undefined, table: string): string =>
  schema ? `${quote(schema)}.${quote(table)}` : quote(table);

export const SQL_TYPES: Record<ValueType, string> = {
  text: 'text',
  number: 'numeric',
  integer: 'integer',
  bigint: 'bigint',
  uuid: 'uuid',
  boolean: 'boolean',
  date: 'timestamptz',
  json: 'jsonb',
};

/** Collects the bound values and the table aliases of one statement. */
export class Statement {
  readonly values: unknown[] = [];
  private aliases = 0;

  constructor(private readonly placeholder = (position: number): string => `$${position}`) {}

  bind(value: unknown): string {
    return this.placeholder(this.values.push(value));
  }

  alias(): string {
    return `nca_${++this.aliases}`;
  }
}

import type { Values } from '../../config/model.js';
import type { Sign } from '../accounts/signs.js';
import { columnKey } from '../read/column-key.js';

/** A record's value in a column, however the file spells its name. `undefined` when blank. */
export type Row = (column: string) => unknown;

/** Values by the path of a field, or by a sign. A collection that lacks the field drops the value. */
export type Facts = Partial<
  Record<'id' | 'email' | 'hash' | '_verified' | 'createdAt' | 'firstName' | 'lastName' | 'name' | Sign, unknown>
>;

/** What the command was given besides the files. */
export interface Given {
  /** From `--hash-config`: the part that all of a Firebase project's hashes share. */
  firebasePrefix?: string;
}

/** `value` is `undefined` when the cell is blank. */
export type Derive = (value: unknown, row: Row, given: Given) => Facts;

/**
 * - `nothing`: the name suggests a meaning that the column does not have.
 * - `noOption`: the values are the system's own, so they are kept out of a select field of the same name.
 */
export type Meaning = keyof Facts | Derive | 'nothing' | 'noOption';

/** A column that the file has, or one whose values all look like this. */
export type Mark = string | [column: string, values: RegExp];

/** One kind of file that a system exports. Columns that it does not list are judged as in any other file. */
export interface System {
  /** For `--from`. The files of one system share it. */
  name: string;
  title: string;
  /** A file with all the marks of one of these lists is of this kind. */
  marks: Mark[][];
  columns: Record<string, Meaning>;
  /** Printed for each import: what the file does not show. */
  caveat?: string;
  /** Phone users, anonymous users and the like. */
  hasRowsWithoutAddress?: true;
  holdsAnyCollection?: true;
  /** For ids that are text of the system's own making, which only a text column can keep. Files are joined by it. */
  userId?: (row: Row) => unknown;
  /** The file adds these columns to the users of the system's other file. */
  joins?: (row: Row) => Values;
  /** Why the file cannot be imported without that other one. */
  notAlone?: string;
  /** What stands before each text in a CSV file. */
  textPrefix?: string;
  /** The key of an object that holds the rest of a record's columns. */
  nested?: string;
  /** The key of the users in a JSON object that holds other lists too. */
  listOf?: (root: Values) => string | undefined;
  /** The columns of a CSV file with no header, if this is its first row. */
  columnsOf?: (cells: string[]) => string[] | undefined;
}

export const textOf = (value: unknown): string =>
  typeof value === 'string' || typeof value === 'number' ? String(value).trim() : '';

/** One of a system's own words, however a spreadsheet's user has retyped it. */
export const wordOf = (value: unknown): string => columnKey(textOf(value));

const NOT_IN_USE = 'The old system took no password from a user of this provider, so the hash is dropped.';

/** For a system that takes a password only from users whose `provider` is its own. */
export const hashUnlessProvider =
  (own: string): Derive =>
  (hash, row) =>
    hash === undefined || [own, ''].includes(wordOf(row('provider'))) ? { hash } : { '@note': NOT_IN_USE };

/** The identity in a column, at the provider that the row names. */
export const subjectAtProvider: Derive = (subject, row) => ({
  '@identities': subject === undefined ? undefined : [{ provider: row('provider'), subject }],
});

import type { Model } from '../config/model.js';
import { quote } from '../database/sql.js';

// The temporary tables of an import. All end with its transaction.

/** The file's rows, in the shape of the collection's table. */
export const STAGED = 'pg_temp.nca_import';
/** Has the table's types and none of its constraints. */
export const PROBE = 'pg_temp.nca_import_probe';
export const REFERENCES = 'pg_temp.nca_import_references';
export const STATES = 'pg_temp.nca_import_states';
export const JOINED = 'pg_temp.nca_import_joined';
export const ID_MAP = 'pg_temp.nca_import_ids';
export const ROW_NUMBER = 'nca_row';

export const keyColumn = (model: Model): string => quote(model.id.store?.column ?? 'id');

export const lastUsed = (sequence: string): string => `(select last_value - (not is_called)::int from ${sequence})`;

import type { OptionCheck } from '../config/option-check.js';
import type { LibraryTables } from '../database/schema/library-tables.js';
import type { ErrorCode } from '../errors.js';

/** One of the library's tables, and when its rows end. */
export interface KeptTable {
  name: string;
  /**
   * Set if each row belongs to one user, by `collection` and `user_id`, and ends with that user. A `credential` also
   * ends when the owner of an unverified address first proves it, since a stranger may have set it.
   */
  owned?: 'credential' | 'record';
  /** SQL for a row that has run out. */
  expired?: string;
}

/** A reason to refuse an account. A sign-in fails with `code`, and a request with any of its credentials is anonymous. */
export interface AccountBar {
  code: ErrorCode;
  /** SQL that is true of a refused user. It gets SQL for the slug and the id, both text, and must avoid the alias `c`. */
  condition(user: { collection: string; id: string }): string;
}

/** What is known of a feature with no app, as the command needs it. */
export interface FeatureSetup {
  /** The class's name. */
  readonly name: string;
  readonly options?: OptionCheck;
  tables?(tables: LibraryTables): KeptTable[];
  bars?(tables: LibraryTables): AccountBar[];
}

export const optionChecks = (features: readonly FeatureSetup[]): OptionCheck[] =>
  features.flatMap(({ options }) => options ?? []);

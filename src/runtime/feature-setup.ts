import type { OptionCheck } from '../config/option-check.js';
import type { LibraryTables } from '../database/schema/library-tables.js';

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

/** What is known of a feature with no app, as the command needs it. */
export interface FeatureSetup {
  /** The class's name. */
  readonly name: string;
  readonly options?: OptionCheck;
  tables?(tables: LibraryTables): KeptTable[];
}

export const optionChecks = (features: readonly FeatureSetup[]): OptionCheck[] =>
  features.flatMap(({ options }) => options ?? []);

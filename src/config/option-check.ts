import type { Shape } from './check.js';
import type { CollectionConfig } from './types/collection.js';

/** A feature's part of a collection's config. An option that no feature names is refused. */
export interface OptionCheck {
  /** Its options under `auth`. */
  auth?: Shape;
  /** Its options on the collection itself. */
  collection?: Shape;
  /** Throws a `ConfigError` for what a shape cannot say. `owner` names the collection. */
  check?(owner: string, config: CollectionConfig): void;
}

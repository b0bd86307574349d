import { timingSafeEqual } from 'node:crypto';

export interface StoredPassword {
  hash: string;
  salt?: string | null;
}

/** A stored hash, taken apart. */
export interface Hash {
  /** Checking it would take more than a few seconds or 256 MiB. */
  isTooCostly: boolean;
  /** Its salt is in a column of its own. */
  needsSalt?: boolean;
  /** Does its work off the event loop. */
  matches(password: string): Promise<boolean>;
}

/** Gives `undefined` for a hash of another format, and for a damaged one. */
export type HashFormat = (stored: StoredPassword) => Hash | undefined;

export const MAX_MEMORY_BYTES = 2 ** 28;
/** A shorter key would let wrong passwords match by chance. */
export const MIN_KEY_BYTES = 16;

export const base64 = (text: string): Buffer => Buffer.from(text, 'base64');

export const areEqual = (a: Buffer, b: Buffer): boolean => a.length === b.length && timingSafeEqual(a, b);

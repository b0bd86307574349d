import type { CallOptions } from './payload.js';
import type { TypeWithID } from './request.js';

export interface UserOptions extends CallOptions, TypeWithID {
  collection: string;
}

export interface SuspendOptions extends UserOptions {
  reason?: string;
  /** Without it, the suspension lasts until it is lifted. */
  until?: Date | string;
}

export interface InviteOptions extends CallOptions {
  collection: string;
  /** The new user's fields, without a password. */
  data: { email: string } & Record<string, unknown>;
}

export interface Suspension {
  /** For admins. The user is not shown it. */
  reason: string | null;
  /** Null if it lasts until it is lifted. */
  until: string | null;
  createdAt: string;
}

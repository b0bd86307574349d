import type { CallOptions } from './payload.js';
import type { Document, ID, PayloadRequest } from './request.js';

export interface MembersConfig {
  /** The slug of the auth collection whose users can be members. */
  of: string;
  /** The highest first. */
  roles: readonly string[];
  /** The lowest role that may invite, change and remove. Default: the highest. */
  managedBy?: string;
  /** The most members that a document can have. A function gives `Infinity` for no limit. */
  limit?: number | ((doc: Document) => number | Promise<number>);
  /** Lets an invitation create its user whatever the users' create rule says. */
  signUp?: boolean;
  invitation?: {
    /** Seconds that a link works. Default 7 days. */
    expiration?: number;
    generateEmailHTML?: (args: InvitationMailArgs) => Promise<string> | string;
    generateEmailSubject?: (args: InvitationMailArgs) => Promise<string> | string;
  };
}

export interface InvitationMailArgs {
  /** `req.user` is who invites. */
  req: PayloadRequest;
  token: string;
  doc: Document;
  email: string;
  role: string;
}

/** `id` is the document's. */
export interface Membership {
  id: ID;
  role: string;
}

/** `id` is the user's. */
export interface Member {
  id: ID;
  email: string | null;
  role: string;
}

export interface Invitation {
  id: string;
  email: string;
  role: string;
  createdAt: string;
  expiresAt: string;
}

export interface MembersOptions extends Omit<CallOptions, 'depth' | 'showHiddenFields'> {
  /** The collection that has `members`. */
  collection: string | { slug: string };
  /** The document's id. */
  id: ID;
}

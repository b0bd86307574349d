import type { Untyped } from './request.js';

/** What a provider says of a person. GitHub's profile is given under the same names. */
export interface ProviderClaims {
  sub: string;
  email?: string;
  /** Whether the library takes the address as proved. */
  email_verified: boolean;
  name?: string;
  [claim: string]: Untyped;
}

/** From which the library signs each client secret for Apple. */
export interface AppleKey {
  teamId: string;
  keyId: string;
  /** The text of the `.p8` file. */
  privateKey: string;
}

export interface ProviderConfig {
  type: 'oidc' | 'google' | 'microsoft' | 'apple' | 'github';
  /** Its name in routes and sessions. Default: the type. */
  name?: string;
  /** Its name on the pages. */
  label?: string;
  clientId: string;
  clientSecret: string | AppleKey;
  /** Needed for `oidc`. For a preset: one Entra tenant, a GitHub Enterprise Server or a mock. */
  issuer?: string;
  /** Makes a user at the first sign-in, under the create rule, validation and hooks. Default false. */
  signUp?: boolean;
  /** Signs in to the user whose address the provider proves. Needs `verify`. Default false. */
  linkByEmail?: boolean;
  /** A new user's fields. They are written as a visitor's. */
  profile?: (claims: ProviderClaims) => Record<string, unknown> | Promise<Record<string, unknown>>;
  /** Asked at each sign-in and link. Anything but `true` refuses. */
  allow?: (claims: ProviderClaims) => boolean | Promise<boolean>;
  /** Scopes beside those for the name and the address. */
  scopes?: string[];
  /** Such as `select_account` or `login`. */
  prompt?: string;
  /** For `oidc`: the most seconds since the person last authenticated there. */
  maxAge?: number;
  /** For `oidc`. Default: `client_secret_post` if the issuer announces it. */
  authMethod?: 'client_secret_basic' | 'client_secret_post';
  /** Where a refused sign-in ends, with `?error=<code>`. Default: the sign-in page. */
  failureRedirect?: string;
}

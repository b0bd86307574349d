import { HttpException } from '@nestjs/common';

/** Every code with its status and default message. Codes are public: add to them, never rename. */
const ERRORS = {
  VALIDATION_FAILED: [400, 'The data is invalid.'],
  INVALID_QUERY: [400, 'The query is invalid.'],
  INVALID_BODY: [400, 'The body is invalid.'],
  INVALID_ID: [400, 'The id is invalid.'],
  LIMIT_EXCEEDED: [400, 'A limit was exceeded.'],
  REJECTED: [400, 'A hook rejected the request.'],
  NO_USER: [400, 'No User'],
  PROVIDER_EMAIL_MISSING: [400, 'The provider gave no email address, and an account needs one.'],
  UNAUTHENTICATED: [401, 'You must be signed in to perform this action.'],
  INVALID_CREDENTIALS: [401, 'The email or password provided is incorrect.'],
  ACCOUNT_LOCKED: [401, 'This user is locked due to having too many failed login attempts.'],
  TOTP_REQUIRED: [401, 'A code from your authenticator app, or a recovery code, is required.'],
  TOTP_INVALID: [401, 'The code is incorrect or was already used.'],
  EMAIL_CODE_INVALID: [401, 'The code is incorrect, has expired or was already used.'],
  SECOND_FACTOR_REQUIRED: [401, 'This account needs its second factor. Use your passkey.'],
  PASSKEY_INVALID: [401, 'The passkey was not accepted, or the request for it has expired. Try again.'],
  PROVIDER_SIGN_IN_FAILED: [401, 'The sign-in with the provider failed or expired. Start it again.'],
  IDENTITY_NOT_LINKED: [401, 'That account is not linked to a user here. Sign in another way, then link it.'],
  FORBIDDEN: [403, 'You are not allowed to perform this action.'],
  EMAIL_NOT_VERIFIED: [403, 'Please verify your email before logging in.'],
  ACCOUNT_SUSPENDED: [403, 'This account is suspended.'],
  INVALID_TOKEN: [403, 'Token is either invalid or has expired.'],
  CURRENT_PASSWORD_INCORRECT: [403, 'The current password is incorrect.'],
  RECENT_SIGN_IN_REQUIRED: [403, 'Sign in again, then repeat this within five minutes.'],
  SECOND_FACTOR_SETUP_REQUIRED: [403, 'This account needs a second factor. Set one up, or confirm with yours.'],
  SESSION_REQUIRED: [403, 'An API key cannot do this. Sign in instead.'],
  SETUP_TOKEN_REQUIRED: [403, 'The header X-Setup-Token must equal the setupToken option.'],
  FEATURE_DISABLED: [403, 'This feature is turned off.'],
  RULE_RECURSION: [403, 'An access rule calls itself.'],
  NOT_FOUND: [404, 'Not Found'],
  CONFLICT: [409, 'The request conflicts with another change. Try again.'],
  ACCOUNT_EXISTS: [409, 'An account already has this email address. Sign in to it another way first.'],
  IDENTITY_TAKEN: [409, 'That account is linked to another user.'],
  LAST_WAY_IN: [409, 'This is your last way to sign in. Add another first.'],
  LAST_SECOND_FACTOR: [409, 'This account needs a second factor. Add another first.'],
  LAST_OWNER: [409, 'Nobody would be left in the highest role. Give it to someone else first.'],
  ALREADY_MEMBER: [409, 'That user is a member already.'],
  MEMBER_LIMIT_REACHED: [409, 'There is no room for another member.'],
  BODY_TOO_LARGE: [413, 'The body is too large.'],
  UNSUPPORTED_MEDIA_TYPE: [415, 'Send the body as application/json.'],
  RATE_LIMITED: [429, 'Too many requests. Try again later.'],
  INTERNAL_ERROR: [500, 'Something went wrong.'],
  DATABASE_UNAVAILABLE: [503, 'The database is unavailable. Try again shortly.'],
  PROVIDER_UNAVAILABLE: [503, 'The provider cannot be reached. Try again shortly, or sign in another way.'],
  HOOK_TIMEOUT: [503, 'A rule or hook took too long, so the transaction was rolled back.'],
  TRANSACTIONS_BUSY: [503, 'Slow rules or hooks hold every transaction. Try again shortly.'],
  OVERLOADED: [503, 'Too many passwords are being checked. Try again shortly.'],
} as const;

export type ErrorCode = keyof typeof ERRORS;

export const ERROR_CODES = Object.keys(ERRORS) as ErrorCode[];

export const statusOf = (code: ErrorCode): number => ERRORS[code][0];

interface ErrorDetails {
  name?: string;
  data?: unknown;
  retryAfterSeconds?: number;
}

/** A refusal. It is a Nest HTTP exception, so a host's route that lets it through answers as ours do. */
export class AuthError extends HttpException {
  readonly code: ErrorCode;
  readonly data?: unknown;
  readonly retryAfterSeconds?: number;

  constructor(
    code: ErrorCode,
    message: string = ERRORS[code][1],
    { name, data, retryAfterSeconds }: ErrorDetails = {},
  ) {
    super({ errors: [{ message, code, name, data }] }, statusOf(code));
    this.name = name ?? 'AuthError';
    this.message = message;
    this.code = code;
    this.data = data;
    this.retryAfterSeconds = retryAfterSeconds;
  }

  /** GraphQL hands these to the client. Nest's Apollo driver may put a code of its own in `code`. */
  get extensions(): { code: ErrorCode; errorCode: ErrorCode; data?: unknown } {
    return { code: this.code, errorCode: this.code, data: this.data };
  }
}

/** Kept beside the errors, so that no filter or serializer can hand a reason to the client. */
const reasons = new WeakMap<object, string | undefined>();

/** An error with a reason that only the log gets. */
export function refusal(code: ErrorCode, reason: string, message?: string): AuthError {
  const error = new AuthError(code, message);
  reasons.set(error, reason);
  return error;
}

export const reasonOf = (error: object): string | undefined => reasons.get(error);

/** Lets what stands for an error in a reply keep its reason. */
export function withReasonOf<T extends object>(error: AuthError, standIn: T): T {
  reasons.set(standIn, reasonOf(error));
  return standIn;
}

/** A mistake in the host's config or schema. The message names the option and the fix. */
export class ConfigError extends Error {
  override name = 'ConfigError';
}

export interface FieldProblem {
  path: string;
  message: string;
  label?: string;
}

export function validationError(collection: string, errors: FieldProblem[]): AuthError {
  const names = [...new Set(errors.map(({ label, path }) => label ?? path))];
  const summary = `The following ${names.length > 1 ? 'fields are' : 'field is'} invalid: ${names.join(', ')}`;
  return new AuthError('VALIDATION_FAILED', summary, { name: 'ValidationError', data: { collection, errors } });
}

export function queryError(path: string, message = `The following path cannot be queried: ${path}`): AuthError {
  return new AuthError('INVALID_QUERY', message, { name: 'QueryError', data: [{ path }] });
}

export function limitError(limit: string, max: number, what: string): AuthError {
  return new AuthError('LIMIT_EXCEEDED', `${what} exceeds the limit of ${max} (limits.${limit}).`, {
    data: { limit, max },
  });
}

export function hasCode(error: unknown, ...codes: ErrorCode[]): error is AuthError {
  return error instanceof AuthError && codes.includes(error.code);
}

/** A failure that is no answer about the caller or the data. */
export const isOutage = (error: unknown): boolean =>
  hasCode(error, 'DATABASE_UNAVAILABLE', 'HOOK_TIMEOUT', 'TRANSACTIONS_BUSY');

/** For logs. Only the stack: an error's other properties may hold a query's values or a provider's tokens. */
export function describeError(error: unknown): string {
  return error instanceof Error ? (error.stack ?? error.message) : 'A value that is not an Error was thrown.';
}

/** Problems of a field that more than one layer finds. */
export const REQUIRED = 'This field is required.';
export const NOT_AN_EMAIL = 'Please enter a valid email address.';
export const NO_RELATED_DOCUMENT = 'The related document does not exist.';

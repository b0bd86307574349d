import type { SecondFactor } from '../../accounts/contracts.js';
import type { AuthModel, Model } from '../../config/model.js';
import type { ErrorCode } from '../../errors.js';
import { examplePassword, SIGN_UP_EMAIL, SIGN_UP_USERNAME } from './examples.js';
import { documentOf } from './field-schemas.js';
import { body, type Operation, type Parameter, type Subject } from './operation.js';
import { shaping } from './parameters.js';
import {
  described,
  EMAIL,
  object,
  PASSWORD,
  type Properties,
  type Schema,
  TEXT,
  WHOLE,
  withMessage,
} from './schema.js';

export const ADMINS_OF_USER = 'Needs `access.admin`, and update access to that user.';
export const EMAIL_BODY = body(object({ email: EMAIL }), { email: SIGN_UP_EMAIL });
export const nameBody = ({ auth }: AuthModel): Operation['body'] =>
  auth.username ? body(object({}, { username: TEXT, email: EMAIL }), { username: SIGN_UP_USERNAME }) : EMAIL_BODY;
/** The token's place in a reply, if it has one. */
export const tokenAs = (name: string, { auth }: Model): Properties =>
  auth?.options.removeTokenFromResponses ? {} : { [name]: TEXT };
export const EXP = described(WHOLE, 'When the token expires, in epoch seconds.');
const CURRENT = described(
  PASSWORD,
  'Not needed for five minutes after `confirm` or, for a user who has no password, after signing in.',
);
export const CONFIRM_ERRORS: ErrorCode[] = [
  'CURRENT_PASSWORD_INCORRECT',
  'RECENT_SIGN_IN_REQUIRED',
  'ACCOUNT_LOCKED',
  'RATE_LIMITED',
  'OVERLOADED',
];

/** What can refuse a sign-in whose credential is right. */
export function signInErrors({ auth }: AuthModel, factor?: SecondFactor): ErrorCode[] {
  const errors: ErrorCode[] = ['ACCOUNT_LOCKED', 'ACCOUNT_SUSPENDED', 'REJECTED', 'RATE_LIMITED'];
  if (factor) errors.push(factor.errors.missing, factor.errors.wrong);
  if (auth.options.requireSecondFactor) errors.push('SECOND_FACTOR_REQUIRED');
  return errors;
}

export const signedInReply = (subject: Subject): Schema =>
  withMessage({ ...tokenAs('token', subject.model), exp: EXP, user: documentOf(subject) });
export const userShaping = (subject: Subject<AuthModel>): Parameter[] => shaping(subject, subject.model.auth.depth);

/** An operation that the user confirms with their password. */
export function confirmedOperation(
  model: AuthModel,
  example: Record<string, string> = {},
  required: Properties = {},
  optional: Properties = {},
): Pick<Operation, 'caller' | 'body' | 'errors'> {
  const schema = object(required, { currentPassword: CURRENT, ...optional });
  const confirmation = model.auth.local && { currentPassword: examplePassword(model) };
  return { caller: 'session', body: body(schema, { ...confirmation, ...example }), errors: CONFIRM_ERRORS };
}

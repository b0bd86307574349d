import type { AuthModel } from '../../config/model.js';
import type { ErrorCode } from '../../errors.js';
import { examplePassword } from './examples.js';
import { newPassword } from './field-schemas.js';
import { body, type Operation, type Operations, type Subject } from './operation.js';
import { idOf, inPath } from './parameters.js';
import {
  DATE,
  described,
  EMAIL,
  FLAG,
  listOf,
  nullable,
  object,
  PASSWORD,
  type Properties,
  type Schema,
  TEXT,
  UUID,
  WHOLE,
  withMessage,
} from './schema.js';

const FOR_ADMINS = 'Needs `access.admin`, and update access to that user.';
const CURRENT = described(PASSWORD, 'A user who has no password leaves it out, within five minutes of signing in.');
const CONFIRM_ERRORS: ErrorCode[] = [
  'CURRENT_PASSWORD_INCORRECT',
  'RECENT_SIGN_IN_REQUIRED',
  'ACCOUNT_LOCKED',
  'RATE_LIMITED',
  'OVERLOADED',
];

const sessions = ({ components }: Subject): Schema => {
  const session = components.ref('AuthSessionEntry', () =>
    object({
      ...{ id: UUID, current: FLAG, strategy: TEXT, ip: nullable(TEXT), userAgent: nullable(TEXT) },
      ...{ createdAt: DATE, expiresAt: DATE },
    }),
  );
  return object({ docs: listOf(session) });
};

const apiKey = ({ components }: Subject): Schema =>
  components.ref('AuthApiKeyEntry', () =>
    object({
      ...{ id: UUID, name: TEXT, scopes: nullable(listOf(TEXT)) },
      ...{ createdAt: DATE, expiresAt: nullable(DATE), lastUsedAt: nullable(DATE) },
    }),
  );

/** An operation that the user confirms with their password. */
function confirmed(
  model: AuthModel,
  example: Record<string, string> = {},
  required: Properties = {},
  optional: Properties = {},
): Pick<Operation, 'caller' | 'body' | 'errors'> {
  const schema = object(required, { currentPassword: CURRENT, ...optional });
  const confirmation = model.auth.local && { currentPassword: examplePassword(model) };
  return { caller: 'session', body: body(schema, { ...confirmation, ...example }), errors: CONFIRM_ERRORS };
}

export const ACCOUNT_OPERATIONS: Operations<AuthModel> = {
  changePassword: ({ model }) => ({
    summary: 'Change your password',
    description: 'Ends your other sessions.',
    ...confirmed(
      model,
      { password: examplePassword(model, 'another long password') },
      { password: newPassword(model) },
    ),
    reply: withMessage(),
  }),
  changeEmail: ({ model }) => ({
    summary: 'Change your email address',
    description: model.auth.verify && 'The new address counts once the link sent to it has been used.',
    ...confirmed(model, { email: 'new-address@example.com' }, { email: EMAIL }),
    reply: withMessage(),
  }),
  listSessions: (subject) => ({ summary: 'List your sessions', caller: 'session', reply: sessions(subject) }),
  endSession: () => ({
    summary: 'End one of your sessions',
    caller: 'session',
    parameters: [inPath('id', UUID, "The session's id.")],
    reply: withMessage(),
  }),
  createKey: (subject) => {
    const scopes = described(listOf(TEXT), 'Each is `<slug>:<operation>`. Without any, the key has your access.');
    const key = described(TEXT, `Shown only this once. Send \`Authorization: ${subject.model.slug} API-Key <key>\`.`);
    return {
      summary: 'Create an API key',
      ...confirmed(subject.model, { name: 'My script' }, { name: TEXT }, { expiresAt: DATE, scopes }),
      status: 201,
      reply: withMessage({ doc: apiKey(subject), key }),
    };
  },
  listKeys: (subject) => ({
    summary: 'List your API keys',
    caller: 'session',
    reply: object({ docs: listOf(apiKey(subject)) }),
  }),
  revokeKey: (subject) => ({
    summary: 'Revoke one of your API keys',
    caller: 'session',
    parameters: [inPath('id', UUID, "The key's id.")],
    reply: withMessage({ doc: apiKey(subject) }),
  }),
  enrollTotp: ({ model }) => ({
    summary: 'Start adding an authenticator app',
    ...confirmed(model),
    reply: object({ secret: TEXT, uri: described(TEXT, 'An `otpauth:` address, to show as a QR code.') }),
    errors: [...CONFIRM_ERRORS, 'CONFLICT'],
  }),
  confirmTotp: () => ({
    summary: 'Turn the second factor on with a first code',
    caller: 'session',
    body: body(object({ code: TEXT }), { code: '123456' }),
    reply: object({ recoveryCodes: described(listOf(TEXT), 'Shown only this once. Each works one time.') }),
    errors: ['TOTP_INVALID', 'ACCOUNT_LOCKED'],
  }),
  disableTotp: ({ model }) => ({
    summary: 'Turn your second factor off',
    ...confirmed(model),
    reply: withMessage(),
  }),
  listUserSessions: (subject) => ({
    summary: "List a user's sessions",
    description: FOR_ADMINS,
    caller: 'admin',
    parameters: [idOf(subject.model)],
    reply: sessions(subject),
  }),
  endUserSessions: ({ model }) => ({
    summary: "End a user's sessions",
    description: FOR_ADMINS,
    caller: 'admin',
    parameters: [idOf(model)],
    reply: withMessage({ count: WHOLE }),
  }),
  clearUserTotp: ({ model }) => ({
    summary: "Turn off another user's second factor",
    description: FOR_ADMINS,
    caller: 'session',
    parameters: [idOf(model)],
    reply: withMessage(),
  }),
};

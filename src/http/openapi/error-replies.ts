import { ApiResponse } from '@nestjs/swagger';
import { AuthError, ERROR_CODES, type ErrorCode, statusOf } from '../../errors.js';
import type { Components } from './components.js';
import type { Operation } from './operation.js';
import { ANY_ID, ANY_OBJECT, described, listOf, object, type Schema, TEXT } from './schema.js';

const BY_CALLER: Record<Operation['caller'], ErrorCode[]> = {
  anyone: [],
  rules: ['FORBIDDEN'],
  user: ['UNAUTHENTICATED', 'FORBIDDEN'],
  admin: ['FORBIDDEN'],
  session: ['UNAUTHENTICATED', 'FORBIDDEN', 'SESSION_REQUIRED'],
};
const OF_A_BODY: ErrorCode[] = ['VALIDATION_FAILED', 'INVALID_BODY', 'BODY_TOO_LARGE', 'UNSUPPORTED_MEDIA_TYPE'];

const envelope = (components: Components): Schema =>
  components.ref('AuthErrorReply', () => {
    const code = described({ ...TEXT, enum: ERROR_CODES }, 'Stable, unlike the message.');
    const data = { description: 'Details, such as the fields that are invalid.' };
    const id = described(ANY_ID, 'In a bulk write, the document that was refused.');
    const errors = listOf(object({ message: TEXT, code }, { name: TEXT, data, id }));
    return object({ errors }, { message: TEXT, docs: listOf(ANY_OBJECT) });
  });

function codesOf({ caller, parameters = [], body, errors = [] }: Operation): Set<ErrorCode> {
  const codes = [...errors, ...BY_CALLER[caller], ...(body ? OF_A_BODY : [])];
  if (parameters.some((parameter) => parameter.in === 'query')) codes.push('INVALID_QUERY', 'LIMIT_EXCEEDED');
  if (parameters.some(({ name }) => name === 'id')) codes.push('INVALID_ID', 'NOT_FOUND');
  return new Set([...codes, 'DATABASE_UNAVAILABLE']);
}

/** One reply for each status, which lists its codes. */
export function errorReplies(components: Components, operation: Operation): MethodDecorator[] {
  const possible = codesOf(operation);
  const codes = ERROR_CODES.filter((code) => possible.has(code));
  return [...new Set(codes.map(statusOf))].map((status) => {
    const own = codes.filter((code) => statusOf(code) === status);
    const description = own.map((code) => `\`${code}\``).join(', ');
    const errors = own.slice(0, 1).map((code) => ({ message: new AuthError(code).message, code }));
    const content = { 'application/json': { schema: envelope(components), example: { errors } } };
    return ApiResponse({ status, description, content });
  });
}

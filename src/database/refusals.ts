import { columnFields, type Model } from '../config/model.js';
import { AuthError, validationError } from '../errors.js';
import { isPostgresError, type PostgresError } from './connection.js';

/** Turns what Postgres refuses because of the caller's data into a 4xx. The values themselves are not repeated. */
export function asRefusal(error: unknown, model?: Model): unknown {
  if (!isPostgresError(error)) return error;
  if (error.code.startsWith('40')) return new AuthError('CONFLICT');
  if (!model) return error;
  if (error.code === '23503' && error.message.startsWith('update or delete')) {
    return new AuthError('CONFLICT', 'Other rows still refer to this document.');
  }
  const columns = error.column ?? /^[^(]*\((.*?)\)=/.exec(error.detail ?? '')?.[1] ?? '';
  const names = columns.replaceAll('"', '').split(', ');
  const field = columnFields(model.fields).find(({ store }) => store && names.includes(store.column));
  const message = messageFor(error, model.auth !== undefined && field?.path === 'email');
  return message ? validationError(model.slug, [{ path: field?.path ?? 'data', label: field?.label, message }]) : error;
}

export const EMAIL_TAKEN = 'A user with the given email is already registered.';

function messageFor({ code }: PostgresError, isAccountEmail: boolean): string | undefined {
  if (code === '23505') return isAccountEmail ? EMAIL_TAKEN : 'Value must be unique';
  if (code === '23503') return 'The related document does not exist.';
  if (code === '23502') return 'This field is required.';
  if (code === '54000' || code === '22001') return 'A value is too long for its column or index.';
  if (/^2[23]/.test(code)) return 'A value does not fit its column or breaks a constraint.';
  return undefined;
}

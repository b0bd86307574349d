import { columnFields, type Field, type Model } from '../config/model.js';
import { AuthError, NO_RELATED_DOCUMENT, REQUIRED, validationError } from '../errors.js';
import { isPostgresError, type PostgresError } from './connection.js';
import { quote } from './sql.js';

/** A deadlock, a serialisation failure, or a lock that did not come within `lock_timeout`. */
const CONTENTION_CODE = /^(40|55P03)/;

export const EMAIL_TAKEN = 'A user with the given email is already registered.';

const stillReferredTo = (): AuthError => new AuthError('CONFLICT', 'Other rows still refer to this document.');

/** Turns what Postgres refuses because of the caller's data into a 4xx. The values themselves are not repeated. */
export function asRefusal(error: unknown, model?: Model): unknown {
  if (!isPostgresError(error)) return error;
  if (CONTENTION_CODE.test(error.code)) return Object.assign(new AuthError('CONFLICT'), { cause: error });
  if (!model) return error;
  // Postgres 18 gives RESTRICT a code of its own.
  if (error.code === '23001' || (error.code === '23503' && error.message.startsWith('update or delete'))) {
    return stillReferredTo();
  }
  const columns = error.column ?? /^[^(]*\((.*?)\)=/.exec(error.detail ?? '')?.[1] ?? '';
  const names = columns.replaceAll('"', '').split(', ');
  const fields = columnFields(model.fields).filter(({ store }) => store && names.includes(store.column));
  if (isSequenceFault(error, model, fields)) return error;
  const [field] = fields;
  const message = messageFor(error, model.auth !== undefined && field?.path === 'email');
  if (!message) return error;
  const isCompound = !model.entity && error.code === '23505' && fields.length > 1;
  const blamed = isCompound ? fields : [field];
  return validationError(
    model.slug,
    blamed.map((each) => ({ path: each?.path ?? 'data', label: each?.label, message })),
  );
}

/** A delete sends no values, so whatever constraint it breaks is that of a row which refers to it. */
export function asDeleteRefusal(error: unknown): unknown {
  return isPostgresError(error) && error.code.startsWith('23') ? stillReferredTo() : error;
}

/** A deferred constraint speaks at the commit, when only the error tells whose table it is about. */
export function asCommitRefusal(error: unknown, models: Model[]): unknown {
  if (!isPostgresError(error) || !error.code.startsWith('23')) return error;
  if (error.code === '23503' && !error.message.startsWith('insert or update')) return stillReferredTo();
  const model = models.find(({ table }) => table.name.endsWith(quote(error.table ?? '')));
  return model ? asRefusal(error, model) : new AuthError('VALIDATION_FAILED', messageFor(error, false));
}

/** A sequence that ran out, outgrew its column or lags behind its table is the server's fault. */
function isSequenceFault({ code, routine }: PostgresError, { id }: Model, [field, second]: Field[]): boolean {
  if (code === '22003') return routine === 'int84' || routine === 'int82';
  return code === '2200H' || (code === '23505' && field === id && !second && id.writers === 'library');
}

function messageFor({ code }: PostgresError, isAccountEmail: boolean): string | undefined {
  if (code === '23505') return isAccountEmail ? EMAIL_TAKEN : 'Value must be unique';
  if (code === '23503') return NO_RELATED_DOCUMENT;
  if (code === '23502') return REQUIRED;
  if (code === '54000' || code === '22001') return 'A value is too long for its column or index.';
  if (/^2[23]/.test(code)) return 'A value does not fit its column or breaks a constraint.';
  return undefined;
}

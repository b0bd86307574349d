import type { Field, Model } from '../config/model.js';
import type { FieldAccessArgs, FieldOperation } from '../config/types/access.js';
import { isObject } from '../config/values.js';
import { isOutage } from '../errors.js';
import type { Call, Frame } from '../runtime/call.js';
import { isAdmin, reportFailure, ruleKey } from './evaluate.js';
import { warnOfForeignRole } from './two-collections.js';

export type FieldSubject = Omit<FieldAccessArgs, 'req'>;

interface FieldQuestion extends Pick<Frame, 'rows' | 'writable'> {
  model: Model;
  field: Field;
  operation: FieldOperation;
}

/** The answer where it needs no rule. */
export function settledWithoutRule(call: Call, field: Field, operation: FieldOperation): boolean | undefined {
  return operation === 'read' ? settledRead(call, field) : settledWrite(call, field, operation);
}

function settledRead(call: Call, field: Field): boolean | undefined {
  // Even a trusted call has to ask for hidden fields.
  if (field.hidden && !call.showHidden) return false;
  if (call.trusted || field.access.read === undefined) return true;
  return undefined;
}

function settledWrite(call: Call, field: Field, operation: 'create' | 'update'): boolean | undefined {
  // These two bind a trusted call as well.
  if (field.frozenOn?.includes(operation) || field.writers === 'library') return false;
  if (call.trusted) return true;
  if (field.writers === 'trusted') return false;
  // Its rule decides or, if it has none, `access.admin`.
  if (field.access[operation] !== undefined || field.writers === 'admins') return undefined;
  // Only a rule opens a hidden field to callers.
  return !field.hidden;
}

async function ask(
  call: Call,
  question: FieldQuestion,
  args: FieldAccessArgs,
  { id, isQuiet }: { id: FieldSubject['id']; isQuiet?: () => boolean },
): Promise<boolean> {
  const { model, field, operation, rows, writable } = question;
  const rule = field.access[operation];
  if (!rule) return isAdmin(call);
  const name = `${model.slug}.${field.path}.access.${operation}`;
  const frame: Frame = { name, model, key: ruleKey(call, name, id), isFieldRule: true, rows, writable };
  try {
    const result = await call.run(frame, () => rule(args));
    if (isObject(result))
      call.runtime.warnOnce(`${name} returned an object, which denies. To test a filter there, wrap it in allOf().`);
    if (result === true) warnOfForeignRole(call, frame);
    return result === true;
  } catch (error) {
    if (!isQuiet?.() || isOutage(error)) reportFailure(call, name, error);
    return false;
  }
}

/** Whether the field is allowed on this document. Its parent is the caller's to check. */
export async function fieldAllows(call: Call, question: FieldQuestion, subject: FieldSubject): Promise<boolean> {
  return (
    settledWithoutRule(call, question.field, question.operation) ??
    ask(call, question, { req: call.req, ...subject }, { id: subject.id })
  );
}

/**
 * Whether the field is allowed whatever the arguments that `known` leaves out would be. A rule that looks into one
 * of those answers for some documents only, which is no ground to filter by the field or to promise it.
 */
export async function fieldAlwaysAllows(
  call: Call,
  question: FieldQuestion,
  known: FieldSubject = {},
): Promise<boolean> {
  return (await foreseeField(call, question, known)) === true;
}

/** Gives `undefined` where the answer depends on what `known` leaves out. */
export async function foreseeField(
  call: Call,
  question: FieldQuestion,
  known: FieldSubject = {},
): Promise<boolean | undefined> {
  const { field, operation } = question;
  const settled = settledWithoutRule(call, field, operation);
  if (settled !== undefined) return settled;
  let looked = false;
  const look = <T>(result: T): T => {
    looked = true;
    return result;
  };
  const unknown = new Proxy(
    { id: '' },
    {
      get: () => look<unknown>(undefined),
      has: () => look(false),
      ownKeys: () => look([]),
      getOwnPropertyDescriptor: () => look<PropertyDescriptor | undefined>(undefined),
    },
  );
  const isStored = operation !== 'create';
  const asker = operation === 'read' || known.data ? call : call.with({ data: unknown });
  const args: FieldAccessArgs = {
    req: asker.req,
    get id() {
      return known.id ?? (isStored ? look<FieldSubject['id']>(undefined) : undefined);
    },
    doc: known.doc ?? (isStored ? unknown : undefined),
    data: known.data ?? (operation === 'read' ? undefined : unknown),
    siblingData: known.siblingData ?? unknown,
    siblingDoc: known.siblingDoc ?? (isStored ? unknown : undefined),
  };
  const hasLooked = (): boolean => looked;
  const isAllowed = await ask(asker, question, args, { id: known.id, isQuiet: hasLooked });
  return hasLooked() ? undefined : isAllowed;
}

import { GLOBAL_ID, type Model, operationsOf, type Values } from '../config/model.js';
import type { ExplainStep, Explanation, Operation } from '../config/types/access.js';
import { parseId } from '../database/read-rows.js';
import { rowPasses } from '../database/row-tests.js';
import { validationError } from '../errors.js';
import type { Call } from '../runtime/call.js';
import { type Decision, enforce, foresee } from './evaluate.js';

export interface Question {
  model: Model;
  operation: Operation;
  id?: unknown;
  data?: Values;
}

export interface Answer {
  decision: Decision;
  /** Set when a row was tested. */
  matched?: boolean;
}

export function parseOperation(model: Model, given: unknown): Operation {
  const operation = operationsOf(model).find((known) => known === given);
  if (operation) return operation;
  throw validationError(model.slug, [{ path: 'operation', message: `Use one of: ${operationsOf(model).join(', ')}.` }]);
}

/** Asks the rule and, if the question is about a row, tests that row as the operation would. */
export async function answer(call: Call, { model, operation, id: given, data }: Question): Promise<Answer> {
  const id =
    given === undefined || operation === 'create' || model.kind === 'global' ? undefined : parseId(model, given);
  const subject = { id: operation === 'unlock' ? undefined : id, data };
  const decision = await foresee(call.withInput(model, data), model, operation, subject);
  const rowId = model.kind === 'global' ? GLOBAL_ID : id;
  if (decision.kind === 'deny' || rowId === undefined) return { decision };
  return { decision, matched: await rowPasses(call.db, model, rowId, enforce(decision)) };
}

/** A filter with no row to test is not a yes: nothing would hold the caller to it. */
export const isYes = ({ decision, matched }: Answer): boolean => matched ?? decision.kind === 'allow';

export async function explain(call: Call, question: Question): Promise<Explanation> {
  const { decision, matched } = await answer(call, question);
  const { rule, kind, reason } = decision;
  const step: ExplainStep = { rule, result: kind, message: reason };
  if (decision.kind === 'filter') {
    step.where = decision.where;
    const { operation, model } = question;
    const testsNewRow = operation === 'create' || (operation === 'update' && !model.access.updateCheck);
    if (testsNewRow) step.message += ' The row that a write produces must match it, or the write is refused.';
  }
  if (matched === undefined) return { allowed: kind !== 'deny', steps: [step] };
  const messages =
    kind === 'filter'
      ? ['The document matches the filter.', 'The document does not match the filter, or does not exist.']
      : ['The document exists.', 'The document does not exist.'];
  const message = messages[matched ? 0 : 1] ?? '';
  return { allowed: matched, steps: [step, { rule, result: matched ? 'allow' : 'deny', matched, message }] };
}

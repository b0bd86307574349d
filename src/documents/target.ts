import { decide, type Decision, enforce, missingRow, type Subject, TRUSTED } from '../access/evaluate.js';
import type { Model, Stored, Values } from '../config/model.js';
import type { ID } from '../config/types/request.js';
import { awaitOtherDeletes } from '../database/delete-order.js';
import { byId, selectRows } from '../database/read-rows.js';
import { Transaction } from '../database/transaction.js';
import type { Call } from '../runtime/call.js';

type Change = 'update' | 'delete';

/** A row that is locked for a write that the caller may make. */
export interface Target {
  stored: Stored;
  decision: Decision;
}

export const subjectId = (model: Model, id: ID): ID | undefined => (model.kind === 'global' ? undefined : id);

/** Asks rules without opening the transaction, so that a caller whom they refuse holds no connection. */
export function beforeLocking<T>({ db }: Call, ask: () => Promise<T>): Promise<T> {
  return db instanceof Transaction ? db.unopened(ask) : ask();
}

export async function lockTarget(call: Call, model: Model, id: ID, decision: Decision): Promise<Target | undefined> {
  const [stored] = await selectRows(call.db, model, {
    filter: byId(model, id, enforce(decision)),
    lock: true,
    secrets: true,
  });
  return stored && { stored, decision };
}

/** A rule that may have queried is asked again later, so what it writes this time is undone. */
async function firstAnswer(call: Call, model: Model, operation: Change, subject: Subject): Promise<Decision> {
  const db = new Transaction(call.db, true);
  let decision: Decision | undefined;
  try {
    return (decision = await beforeLocking(call, () => decide(call.with({ db }), model, operation, subject)));
  } finally {
    await (decision && !decision.mayHaveQueried ? db.commit() : db.rollback());
  }
}

/** Locks the row for a caller whom its rule allows. What the rule looks up about it cannot change before the write. */
export async function targetOf(
  call: Call,
  model: Model,
  operation: Change,
  { id, data, ownAccount }: { id: ID; data?: Values; ownAccount?: boolean },
): Promise<Target> {
  const subject = { id: subjectId(model, id), data };
  const lock = async (decision: Decision): Promise<Target> => {
    const target = await lockTarget(call, model, id, decision);
    if (!target) throw missingRow(operation, decision);
    return target;
  };
  const first = call.trusted || ownAccount ? TRUSTED : await firstAnswer(call, model, operation, subject);
  const rows = byId(model, id, enforce(first));
  if (operation === 'delete' && !(await awaitOtherDeletes(call.db, call.runtime.registry.models, model, rows)))
    throw missingRow(operation, first);
  const target = await lock(first);
  return first.mayHaveQueried ? lock(await decide(call, model, operation, subject)) : target;
}

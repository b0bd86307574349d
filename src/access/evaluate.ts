import type { Model } from '../config/model.js';
import type { AccessArgs, AccessRule, Operation, Where } from '../config/types/access.js';
import { isObject } from '../config/values.js';
import { rowPasses } from '../database/row-tests.js';
import { type Condition, EVERY_ROW, isImpossible, NO_ROW } from '../database/where/condition.js';
import { type AuthError, ConfigError, describeError, hasCode, isOutage, refusal } from '../errors.js';
import type { Call, Frame } from '../runtime/call.js';
import { self } from './ready-rules.js';
import { isFilter, parseRuleFilter } from './rule-filter.js';
import { warnOfForeignRole } from './two-collections.js';

/** `rule` names what decided, and `reason` says how. `fault` is a mistake in the rule, for the log alone. */
export type Decision = {
  rule: string;
  reason: string;
  /** Whether the answer can depend on what is stored. */
  mayHaveQueried?: boolean;
} & (
  | { kind: 'allow' }
  | { kind: 'deny'; error?: AuthError; fault?: string; hasFailed?: boolean }
  | { kind: 'filter'; where: Where; condition: Condition }
);

export type Subject = Omit<AccessArgs, 'req'>;

type RuleName = keyof Model['access'];

/** The rules that `defaultAccess` does not stand in for. */
const WITHOUT_DEFAULT: RuleName[] = ['admin', 'unlock', 'impersonate'];

export const TRUSTED: Decision = { kind: 'allow', rule: 'overrideAccess', reason: 'The call is trusted.' };

/** Two runs of a rule with the same key ask the same question. */
export const ruleKey = ({ user }: Call, rule: string, id: Subject['id']): string =>
  `${rule} ${id ?? ''} ${user?.collection ?? ''} ${user?.id ?? ''}`;

/** The one evaluator. Enforcement, the Permissions tree, the guards and `explain` all ask it. */
export async function decide(call: Call, model: Model, name: RuleName, subject: Subject = {}): Promise<Decision> {
  if (call.trusted) return TRUSTED;
  const scope = `${model.slug}:${name === 'updateCheck' ? 'update' : name}`;
  if (call.user?._scopes && !call.user._scopes.includes(scope)) {
    return { kind: 'deny', rule: 'API key scopes', reason: `The API key has no scope ${scope}.` };
  }
  const [rule, code] = ruleFor(call, model, name);
  if (!code) return { kind: 'deny', rule, reason: 'No rule is given, so access is denied.' };
  const { id, data } = subject;
  const frame: Frame = { name: rule, model, key: ruleKey(call, `${model.slug} ${name}`, id) };
  try {
    const decision = interpret(call, frame, await call.run(frame, () => code({ req: call.req, id, data })));
    if (decision.kind !== 'deny') warnOfForeignRole(call, frame);
    return frame.mayHaveQueried ? { ...decision, mayHaveQueried: true } : decision;
  } catch (error) {
    reportFailure(call, rule, error);
    const reason = 'The rule threw, or gave a filter that is not valid. The log has the error.';
    if (hasCode(error, 'RULE_RECURSION')) return { kind: 'deny', rule, reason: error.message, error, hasFailed: true };
    return {
      kind: 'deny',
      rule,
      reason,
      fault: error instanceof ConfigError ? error.message : undefined,
      hasFailed: true,
    };
  }
}

/** What may be promised ahead of an operation. An update also needs `updateCheck` not to deny outright. */
export async function foresee(call: Call, model: Model, operation: Operation, subject: Subject): Promise<Decision> {
  const decision = await decide(call, model, operation, subject);
  // A list of no rows is still an answer, but a write that no row can pass is always refused.
  if (operation !== 'read' && decision.kind === 'filter' && isImpossible(decision.condition)) {
    return { kind: 'deny', rule: decision.rule, reason: 'The rule returned a filter that no row can match.' };
  }
  if (operation !== 'update' || decision.kind === 'deny' || !model.access.updateCheck) return decision;
  const check = await decide(call, model, 'updateCheck', { ...subject, data: subject.data ?? {} });
  return check.kind === 'deny' ? check : decision;
}

/** A rule that fails denies, unless it failed because Postgres is away: that is no answer about the caller. */
export function reportFailure(call: Call, rule: string, error: unknown): void {
  if (isOutage(error) || hasCode(error, 'CONFLICT')) throw error;
  if (hasCode(error, 'RULE_RECURSION') && call.trail.length > 0) throw error;
  call.runtime.logger.error(`${rule} failed, so access is denied: ${describeError(error)}`);
}

/** The rule's name, for the log and `explain`, and its code. With no code, access is denied. */
function ruleFor({ runtime }: Call, model: Model, name: RuleName): [string, AccessRule | undefined] {
  const [ownName, own] = [`${model.slug}.access.${name}`, model.access[name]];
  if (own !== undefined || WITHOUT_DEFAULT.includes(name)) return [ownName, own];
  const { defaultAccess } = runtime.settings;
  const readsUsers = name === 'read' && model.auth !== undefined;
  if (!defaultAccess) return readsUsers ? ['own record', self] : [ownName, undefined];
  return readsUsers ? ['defaultAccess or own record', orOwnRecord(defaultAccess)] : ['defaultAccess', defaultAccess];
}

/** What the rule allows, and the caller's own record besides. */
function orOwnRecord(rule: AccessRule): AccessRule {
  return async (args) => {
    const [given, ownRecord] = [await rule(args), self(args)];
    if (given === true || !isObject(ownRecord)) return given;
    return { or: isObject(given) ? [given, ownRecord] : [ownRecord] };
  };
}

function interpret(call: Call, frame: Frame, result: unknown): Decision {
  const rule = frame.name;
  if (result === true) return { kind: 'allow', rule, reason: 'The rule returned true.' };
  if (isFilter(result)) {
    const condition = parseRuleFilter(call, frame, result);
    return { kind: 'filter', rule, reason: 'The rule returned a filter.', where: result, condition };
  }
  if (result && !isObject(result))
    call.runtime.warnOnce(`${rule} returned neither a boolean nor a filter, which denies.`);
  const reason = result === false ? 'The rule returned false.' : 'The rule returned neither true nor a filter.';
  return { kind: 'deny', rule, reason };
}

/** The rows that a decision allows. A denial throws, so it cannot be overlooked. */
export function enforce(decision: Decision): Condition {
  if (decision.kind === 'deny')
    throw decision.error ?? refusal('FORBIDDEN', `${decision.rule}: ${decision.fault ?? decision.reason}`);
  return decision.kind === 'filter' ? decision.condition : EVERY_ROW;
}

/** For related rows, where a denial is no error and leaves none. */
export const rowsAllowed = (decision: Decision): Condition => (decision.kind === 'deny' ? NO_ROW : enforce(decision));

/** Whether a decision allows a row that is known to exist. */
export async function allowsRow(call: Call, model: Model, decision: Decision, id: string | number): Promise<boolean> {
  return decision.kind === 'filter' ? rowPasses(call.db, model, id, decision.condition) : decision.kind === 'allow';
}

/** The answer for a row that a decision's filter did not find. It does not show whether the row exists. */
export function missingRow(operation: Operation, decision: Decision): AuthError {
  if (decision.kind !== 'filter') return refusal('NOT_FOUND', 'The document does not exist.');
  const reason = `${decision.rule}: The document does not match the rule's filter, or does not exist.`;
  return refusal(operation === 'read' ? 'NOT_FOUND' : 'FORBIDDEN', reason);
}

/** The answer for a write whose result a decision's filter does not allow. */
export const rowOutOfReach = ({ rule }: Decision): AuthError =>
  refusal('FORBIDDEN', `${rule}: The document as written would not match the rule's filter.`);

/** `access.admin` of the user's own collection. A filter is tested against the user's record. An impersonator never passes. */
export async function isAdmin(call: Call): Promise<boolean> {
  if (call.trusted) return true;
  const model = call.runtime.registry.find(call.user?.collection);
  if (!call.user || call.user._impersonator || !model?.auth) return false;
  return allowsRow(call, model, await decide(call, model, 'admin'), call.user.id);
}

export async function requireAdmin(call: Call): Promise<void> {
  if (await isAdmin(call)) return;
  const rule = call.user?.collection ? `${call.user.collection}.access.admin` : 'access.admin';
  throw refusal('FORBIDDEN', `${rule}: The caller is no admin.`);
}

import { enforce, missingRow } from '../../access/evaluate.js';
import { answer, isYes, parseOperation } from '../../access/explain.js';
import { answerBy } from '../../access/named-row.js';
import { asObject, isNil, isObject } from '../../config/values.js';
import { AuthError, ConfigError, refusal } from '../../errors.js';
import type { Call } from '../../runtime/call.js';
import type { Arrival } from '../adapters/arrival.js';
import type { Check } from './marks.js';

const ownValue = (holder: unknown, name: string): unknown =>
  Object.hasOwn(asObject(holder), name) ? asObject(holder)[name] : undefined;

/** On a route, the pattern decides whether there is an id. In a message or an argument, the client does. */
function idOf({ req, params }: Arrival, { slug, by, param = by, scoped }: Check): unknown {
  if (scoped && !param) return undefined;
  const name = param ?? 'id';
  const id = name.split('.').reduce<unknown>(ownValue, params);
  if (typeof id === 'string' || typeof id === 'number') return id;
  if (isNil(id) && !param) return undefined;
  if (params === req.params && isNil(id))
    throw new ConfigError(`@Access('${slug}'): the route has no parameter "${name}".`);
  throw new AuthError('INVALID_ID', `"${name}" must be given, as text or a number.`);
}

/** Throws unless one `@Access` passes. */
export async function enforceCheck(call: Call, arrival: Arrival, check: Check): Promise<void> {
  const { slug, operation, by, scoped } = check;
  const model = call.runtime.registry.get(slug);
  const takesData = operation === 'create' || operation === 'update';
  const data = takesData && isObject(arrival.data) ? arrival.data : undefined;
  const question = { model, operation: parseOperation(model, operation), id: idOf(arrival, check), data };
  const result = await (by === undefined ? answer(call, question) : answerBy(call, question, by));
  enforce(result.decision);
  if (result.matched === false) throw missingRow(operation, result.decision);
  if (isYes(result) || scoped) return;
  call.runtime.warnOnce(
    `@Access('${slug}', '${operation}') refused a filter, having no row to test it on. ` +
      'Name the id with { param }, or pass { scoped: true } and call PermissionsService.scope().',
  );
  throw refusal('FORBIDDEN', `${result.decision.rule}: The rule returned a filter, and @Access has no row to test.`);
}

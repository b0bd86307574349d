import type { AccessResult, FieldAccessArgs, FieldAccessRule, Where } from '../config/types/access.js';
import { isPending } from '../config/values.js';
import { Call } from '../runtime/call.js';
import { checksOf, withChecks } from './rule-checks.js';
import { isFilter } from './rule-filter.js';
import { storedRowMatches } from './stored-match.js';

type Answer = AccessResult | Promise<AccessResult>;
type Part = FieldAccessRule | Where;

/** Allows the rows that every part allows. A part is a rule or a filter. */
export const allOf = (...parts: Part[]): FieldAccessRule => combine('and', parts);

/** Allows the rows that some part allows. A part is a rule or a filter. */
export const anyOf = (...parts: Part[]): FieldAccessRule => combine('or', parts);

/** Asks the parts in order until one settles the answer. It gives a promise only if a part does, or a row is tested. */
function combine(kind: 'and' | 'or', parts: Part[]): FieldAccessRule {
  // One yes settles `anyOf`, and one no settles `allOf`.
  const settling = kind === 'or';
  const rule: FieldAccessRule = (args) => {
    // An empty `allOf()` denies too: a list of rules that came out empty must open nothing.
    if (parts.length === 0) return false;
    const filters: Where[] = [];
    const askFrom = (index: number): Answer => {
      if (index === parts.length) return filters.length > 0 ? joined(args, kind, filters) : !settling;
      const take = (result: AccessResult): Answer => {
        const isYes = result === true;
        if (isFilter(result)) filters.push(result);
        else if (isYes === settling) return isYes;
        return askFrom(index + 1);
      };
      const part = parts[index];
      const answer = typeof part === 'function' ? part(args) : part;
      return isPending<AccessResult>(answer) ? answer.then(take) : take(answer);
    };
    return askFrom(0);
  };
  return withChecks(rule, parts.flatMap(checksOf));
}

function joined(args: FieldAccessArgs, kind: 'and' | 'or', filters: Where[]): Answer {
  const where = filters.length === 1 ? (filters[0] as Where) : { [kind]: filters };
  const call = Call.of(args.req);
  return call?.frame?.isFieldRule ? storedRowMatches(call, call.frame, args.doc?.id, where) : where;
}

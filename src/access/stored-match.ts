import { isDeepStrictEqual } from 'node:util';
import type { Where } from '../config/types/access.js';
import type { ID } from '../config/types/request.js';
import { matchingIds } from '../database/related-rows.js';
import type { Call, Frame, RowSet } from '../runtime/call.js';
import { parseRuleFilter } from './rule-filter.js';

/** Past this many, the filters vary by row, and are tested on that row alone. */
const MAX_SHARED_FILTERS = 16;

/** For a field's rule: whether the stored document passes a filter. One statement answers for all rows of a reply. */
export function storedRowMatches(call: Call, frame: Frame, id: ID | undefined, where: Where): false | Promise<boolean> {
  if (id === undefined) return false;
  const rows: RowSet = frame.rows ?? { ids: [id], tested: [] };
  let test = rows.tested.find((earlier) => isDeepStrictEqual(earlier.where, where));
  if (!test) {
    const isShared = rows.tested.length < MAX_SHARED_FILTERS;
    const filter = parseRuleFilter(call, frame, where);
    const passing = matchingIds(call.nested().db, frame.model, isShared ? rows.ids : [id], filter);
    // A copy, since the rule may change its filter for the next row.
    test = { where: structuredClone(where), passing };
    if (isShared) rows.tested.push(test);
  }
  return test.passing.then((ids) => ids.has(id));
}

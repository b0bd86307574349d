import type { Where } from '../config/types/access.js';
import { isObject } from '../config/values.js';
import type { Condition } from '../database/where/condition.js';
import type { Asker } from '../database/where/operators.js';
import { parseWhere } from '../database/where/parse.js';
import { ConfigError, hasCode } from '../errors.js';
import type { Call, Frame } from '../runtime/call.js';
import { warnOfForeignId } from './two-collections.js';

/** `{}` is none: it would match every row, and is usually a mistake. */
export const isFilter = (result: unknown): result is Where => isObject(result) && Object.keys(result).length > 0;

export const askerOf = ({ user, runtime }: Call): Asker => ({ user, table: runtime.db.tables.members });

/** Checks the filter that a rule gave. A value that is missing matches no row. */
export function parseRuleFilter(call: Call, frame: Frame, where: Where): Condition {
  const { runtime } = call;
  const { localization } = runtime.settings;
  const { model, name } = frame;
  let condition: Condition;
  try {
    condition = parseWhere(model, where, {
      asker: askerOf(call),
      localization,
      // Not the caller's locale, or a caller could pick one in which the filter passes.
      locale: localization?.defaultLocale,
      onMissingValue: (path) => {
        runtime.warnOnce(
          `${name} compares "${path}" with undefined or null, which matches no row. To match empty values, use exists: false.`,
        );
      },
    });
  } catch (error) {
    if (!hasCode(error, 'INVALID_QUERY')) throw error;
    throw new ConfigError(`Its filter does not fit the fields of "${model.slug}". ${error.message}`);
  }
  warnOfForeignId(call, frame, condition);
  return condition;
}

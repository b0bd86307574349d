import { allOf } from '../../access/combine.js';
import { withChecks } from '../../access/rule-checks.js';
import type { Model } from '../../config/model.js';
import type { FieldAccessRule } from '../../config/types/access.js';
import type { MembersConfig } from '../../config/types/members.js';
import { collectionAt } from '../../database/where/membership.js';
import { parsePath } from '../../database/where/path.js';
import { ConfigError, hasCode } from '../../errors.js';
import { Call } from '../../runtime/call.js';
import type { Runtime } from '../../runtime/runtime.js';

function membersAt({ settings }: Runtime, model: Model, path: string): MembersConfig | undefined {
  try {
    return collectionAt(model, parsePath(model, path, settings))?.config.members;
  } catch (error) {
    if (hasCode(error, 'INVALID_QUERY')) return undefined;
    throw error;
  }
}

/** Documents whose `path` leads to one in which the user has `role` or a higher one. By default, any role. */
export function memberOf(path: string, role?: string): FieldAccessRule {
  const check = (runtime: Runtime, model: Model): MembersConfig => {
    const members = membersAt(runtime, model, path);
    if (!members) {
      throw new ConfigError(
        `memberOf('${path}') needs a path from "${model.slug}" to a collection with "members": relationships, or its own "id".`,
      );
    }
    if (role === undefined || members.roles.includes(role)) return members;
    throw new ConfigError(`memberOf('${path}', '${role}') names no role. Use one of: ${members.roles.join(', ')}.`);
  };
  const rule: FieldAccessRule = (args) => {
    const call = Call.of(args.req);
    if (!call?.frame) return false;
    const { of, roles } = check(call.runtime, call.frame.model);
    // In a field's rule, `allOf` tests the filter on the stored document.
    return call.user?.collection === of && allOf({ [path]: { member_of: role ?? roles.at(-1) } })(args);
  };
  return withChecks(rule, [check]);
}

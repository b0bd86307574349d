import { GENERATORS } from '../../config/auth.js';
import * as check from '../../config/check.js';
import { describeModel } from '../../config/collection.js';
import { type AuthModel, isAuthModel, type Model, type Stored } from '../../config/model.js';
import type { OptionCheck } from '../../config/option-check.js';
import type { MembersConfig } from '../../config/types/members.js';
import { AuthError, ConfigError, validationError } from '../../errors.js';
import type { Runtime } from '../../runtime/runtime.js';

/** A collection that has members. */
export interface Roster extends MembersConfig {
  model: Model;
  users: AuthModel;
  highest: string;
  managedBy: string;
}

/** One document of such a collection: a team, a project. */
export interface Group extends Roster {
  doc: Stored;
}

const ROLE = check.matching(/^\p{L}[\p{L}\d _-]{0,47}$/u, 'a name of up to 48 letters, digits, spaces and hyphens');

export const MEMBERS_OPTIONS: OptionCheck = {
  collection: {
    members: check.object({
      of: check.required(check.text),
      roles: check.required(check.listOf(ROLE)),
      managedBy: check.text,
      limit: check.is(
        'a whole number from 1, or a function',
        (given) => check.func.test(given) || check.whole(1).test(given),
      ),
      signUp: check.flag,
      invitation: check.object({
        expiration: check.whole(1),
        ...GENERATORS,
      }),
    }),
  },
  check(owner, { members }) {
    if (!members) return;
    const { roles, managedBy } = members;
    if (roles.length === 0 || new Set(roles).size < roles.length)
      throw new ConfigError(`${owner}: "members.roles" must name one role or more, each once, the highest first.`);
    if (managedBy !== undefined && !roles.includes(managedBy))
      throw new ConfigError(`${owner}: "members.managedBy" must be one of ${roles.join(', ')}.`);
  },
};

export function rosterOf({ registry, settings }: Runtime, model: Model): Roster {
  const { members } = model.config;
  if (!members) throw new AuthError('NOT_FOUND', `${describeModel(model)} has no "members".`);
  const refuse = (fault: string): ConfigError => new ConfigError(`${describeModel(model)}: ${fault}`);
  const users = registry.find(members.of);
  if (!users || !isAuthModel(users))
    throw refuse(
      `"members.of" names "${members.of}", which is no auth collection. Correct it, or add that collection.`,
    );
  if (!settings.email && (members.signUp === true || members.invitation))
    throw refuse('"members" has options for invitations, but there is no mail sender. Set "email" in forRoot().');
  if (members.signUp && !users.auth.local)
    throw refuse(`"members.signUp" needs passwords, which "${users.slug}" has turned off. Remove it.`);
  const [highest = ''] = members.roles;
  return { ...members, model, users, highest, managedBy: members.managedBy ?? highest };
}

export const rostersOf = (runtime: Runtime): Roster[] =>
  runtime.registry.models.flatMap((model) => (model.config.members ? rosterOf(runtime, model) : []));

/** Whether `role` is `other` or above it. A role that the config no longer has is below every other. */
export function isAtLeast({ roles }: Roster, role: string | undefined, other: string): boolean {
  const rankOf = (name = ''): number => (roles.includes(name) ? roles.indexOf(name) : roles.length);
  return rankOf(role) <= rankOf(other);
}

export function parseRole({ model, roles }: Roster, given: unknown): string {
  const role = roles.find((known) => known === given);
  if (role) return role;
  throw validationError(model.slug, [{ path: 'role', message: `Use one of: ${roles.join(', ')}.` }]);
}

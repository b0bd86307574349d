import type { AuthModel } from '../config/model.js';
import type { Document } from '../config/types/request.js';
import type { Account, Owner } from '../credentials/account-rows.js';
import { hasCode } from '../errors.js';
import type { Form } from './view/form.js';
import { type Content, markup } from './view/markup.js';
import { action, buttonAbout } from './view/parts.js';
import type { Visit } from './visit.js';

/** The user whom a page of the console is about. The admin may read them. */
export interface ShownUser extends Owner {
  /** Their address, or their id if the admin may not read that. */
  name: string;
  /** As the rules let the admin read it. */
  doc: Document;
  /** The stored row, which no field's rule has seen. */
  account: Account;
  /** Whether the admin may update them. */
  isManaged: boolean;
}

/** Something that an admin does to a user. The console gives it a page, and `run` calls an operation that checks the right. */
export interface UserStep {
  /** The last part of its path. */
  name: string;
  /** As a page's. */
  operation?: string;
  /** Its button, and the heading of the page that asks. */
  title: string;
  /** What the user's page says afterwards. */
  done: string;
  /** Where it is true, the button stands among the user's actions. Without it, a section draws `stepButton`. */
  isOffered?(visit: Visit, user: ShownUser): boolean | Promise<boolean>;
  /** What will happen, and any inputs. A destructive step must have it; one without it runs at once. */
  ask?(visit: Visit, user: ShownUser, form: Form): Content | Promise<Content>;
  /** Inputs are in `visit.body`, and a button's `entry` in `visit.query`. What it gives is ignored. */
  run(visit: Visit, user: ShownUser): Promise<unknown>;
  /** Where it ends, if not on the user's page. */
  endHref?(visit: Visit, user: ShownUser): string;
}

export const USERS_PATH = 'console/users';

/** The collection whose users a page of the console is about. */
export const listedModel = ({ call, query, model }: Visit): AuthModel =>
  call.runtime.registry.auth(query.of ?? model.slug);

/** For what a page leaves out when the rules or the options withhold it. */
export function unlessWithheld(error: unknown): undefined {
  if (!hasCode(error, 'FORBIDDEN', 'NOT_FOUND', 'FEATURE_DISABLED', 'SESSION_REQUIRED')) throw error;
  return undefined;
}

export const passes = async (requirement: Promise<unknown>): Promise<boolean> =>
  (await requirement.then(() => true, unlessWithheld)) ?? false;

/** `of` names the users' collection where there are several. */
export const usersHref = (
  visit: Visit,
  model: AuthModel,
  query: Record<string, string | undefined> = {},
  path = USERS_PATH,
): string => visit.href(path, { of: visit.collectionQuery(model), ...query });

export function userHref(
  visit: Visit,
  { model, id }: Owner,
  { step, ...query }: Record<string, string | undefined> = {},
): string {
  return usersHref(visit, model, query, `${USERS_PATH}/${encodeURIComponent(id)}${step ? `/${step}` : ''}`);
}

/** For a step that acts on one entry of a list, such as a key, `entry` has its id and the button's words. */
export function stepButton(
  visit: Visit,
  user: ShownUser,
  step: UserStep,
  entry?: { id: string; verb: string; name: string },
): Content {
  if (!visit.offers(step.operation, user.model)) return undefined;
  const href = userHref(visit, user, { step: step.name, entry: entry?.id });
  const text = entry ? buttonAbout(entry.verb, entry.name) : step.title;
  return step.ask ? markup`<a class="button" href="${href}">${text}</a>` : action(href, text);
}

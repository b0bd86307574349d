import type { Field, Model } from '../config/model.js';
import type { AccessArgs, AccessResult, FieldAccessArgs } from '../config/types/access.js';
import type { User } from '../config/types/request.js';
import { idOf, valuesAt } from '../config/values.js';
import { parsePath } from '../database/where/path.js';
import { ConfigError } from '../errors.js';
import { Call, type Frame, isUser } from '../runtime/call.js';

type ReadyRule = (args: FieldAccessArgs) => AccessResult;

export const anyone = (): boolean => true;

export const signedIn = ({ req }: AccessArgs): boolean => isUser(req.user);

/** A user of one of these collections. */
export const signedInTo =
  (...collections: string[]) =>
  ({ req }: AccessArgs): boolean => {
    const call = Call.of(req);
    const unknown = call && collections.find((slug) => !call.runtime.registry.find(slug)?.auth);
    if (unknown !== undefined) throw new ConfigError(`signedInTo('${unknown}') names no auth collection.`);
    if (call?.frame) call.frame.askedCollection = true;
    return isUser(req.user) && collections.some((slug) => slug === req.user?.collection);
  };

/** Looks at the user's `role` and `roles`. */
export const hasRole =
  (...roles: string[]) =>
  ({ req }: AccessArgs): boolean => {
    const held: unknown[] = isUser(req.user) ? [req.user.role, req.user.roles].flat() : [];
    const passes = held.some((role) => typeof role === 'string' && roles.includes(role));
    const frame = Call.of(req)?.frame;
    if (passes && frame) frame.passedByRole = true;
    return passes;
  };

/** The user's own record. */
export const self: ReadyRule = (args) => pointsAtUser(args, 'id', (model) => model.slug);

/** Documents whose `path` holds the user. If that is no relationship, `collection` says whose ids it holds. */
export const owner =
  (path: string, collection?: string): ReadyRule =>
  (args) =>
    pointsAtUser(args, path, (model, call) => {
      const { registry, settings } = call.runtime;
      const field: Field | undefined = parsePath(model, path, settings).steps.at(-1)?.field;
      const [only, second] = registry.authModels;
      const slug = field?.target?.slug ?? collection ?? (second ? undefined : only?.slug);
      if (slug) return slug;
      throw new ConfigError(`owner('${path}') cannot tell whose ids the field holds. Use owner('${path}', '<slug>').`);
    });

/** Compares the collection as well as the id, since admin 1 and customer 1 are different people. */
function pointsAtUser(args: FieldAccessArgs, path: string, slugOf: (model: Model, call: Call) => string): AccessResult {
  const { user } = args.req;
  const call = Call.of(args.req);
  if (!user || !call?.frame || user.collection !== slugOf(call.frame.model, call)) return false;
  return resultFor(call.frame, args, path, user);
}

/** A collection's rule gives a filter. A field's rule has the document, or on create what will be stored. */
function resultFor(frame: Frame, args: FieldAccessArgs, path: string, user: User): AccessResult {
  if (!frame.isFieldRule) return { [path]: { equals: user.id } };
  if (!args.doc && path === 'id') return false;
  const values = args.doc ? valuesAt(args.doc, path) : (frame.writable?.(path) ?? valuesAt(args.data, path));
  return values.some((value) => String(idOf(value)) === String(user.id));
}

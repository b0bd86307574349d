import { filterInWords } from '../access/filter-words.js';
import { type Field, type Model, operationsOf } from '../config/model.js';
import type { CollectionPermission, FieldOperation, Permission, Permissions } from '../config/types/access.js';
import type { User } from '../config/types/request.js';
import { asObject } from '../config/values.js';
import { ConfigError } from '../errors.js';
import { PermissionsService } from '../permissions.service.js';
import { isUser } from '../runtime/call.js';
import { Runtime } from '../runtime/runtime.js';
import { partOf, type TestApp } from './parts.js';

const FIELD_OPERATIONS: FieldOperation[] = ['create', 'read', 'update'];

interface Caller {
  name: string;
  user?: User;
  tree: Permissions;
}

type Node = Partial<CollectionPermission> | undefined;

function userOf(name: string, given: unknown): User | undefined {
  if (given === undefined || isUser(given)) return given;
  const { user } = asObject(given);
  if (isUser(user)) return user;
  throw new ConfigError(`accessMatrix(): "${name}" must be a user, the result of signInAs(), or undefined.`);
}

/** The paths of the fields that are hidden or have a rule, less the library's own, which are the same in every app. */
function guardedPaths(fields: Field[]): string[][] {
  return fields.flatMap((field) => {
    if (field.writers || field.unlisted || field.secret) return [];
    const below = guardedPaths(field.fields).map((path) => [field.name, ...path]);
    return field.hidden || Object.keys(field.access).length > 0 ? [[field.name], ...below] : below;
  });
}

function nodeOf({ collections, globals = [] }: Permissions, model: Model, path: string[] = []): Node {
  const root: Node = (model.kind === 'global' ? globals : collections).find(({ slug }) => slug === model.slug);
  return path.reduce<Node>((node, name) => node?.fields?.[name], root);
}

function inWords(model: Model, allowed: Permission | undefined, user?: User): string {
  if (!allowed?.permission) return 'no';
  return allowed.where ? `where ${filterInWords(model, allowed.where, user)}` : 'yes';
}

/** What each caller may do, as text for a snapshot. A caller's own id reads "this user", so that the text is stable. */
export async function accessMatrix(
  app: TestApp,
  given: Record<string, User | { user: User } | undefined>,
): Promise<string> {
  const callers: Caller[] = [];
  for (const [name, value] of Object.entries(given)) {
    const user = userOf(name, value);
    callers.push({ name, user, tree: await partOf(app, PermissionsService).getPermissions({ user }) });
  }
  const width = Math.max(...callers.map(({ name }) => name.length));
  const block = (title: string, answer: (caller: Caller) => string): string[] => [
    title,
    ...callers.map((caller) => `  ${caller.name.padEnd(width)}  ${answer(caller)}`),
  ];

  const lines = block('admin access', ({ tree }) => (tree.canAccessAdmin ? 'yes' : 'no'));
  for (const model of partOf(app, Runtime).registry.models.toSorted((a, b) => (a.slug < b.slug ? -1 : 1))) {
    const title = model.kind === 'global' ? `global ${model.slug}` : model.slug;
    lines.push('');
    for (const operation of operationsOf(model)) {
      const answer = ({ tree, user }: Caller): string => inWords(model, nodeOf(tree, model)?.[operation], user);
      lines.push(...block(`${title} ${operation}`, answer));
    }
    for (const path of guardedPaths(model.fields)) {
      const answer = ({ tree }: Caller): string =>
        FIELD_OPERATIONS.filter((operation) => nodeOf(tree, model, path)?.[operation]?.permission).join(', ') || 'no';
      lines.push(...block(`${title} field ${path.join('.')}`, answer));
    }
  }
  return lines.join('\n');
}

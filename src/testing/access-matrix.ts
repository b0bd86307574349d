import { foreseeField } from '../access/field-access.js';
import { filterInWords } from '../access/filter-words.js';
import { Callers } from '../accounts/callers/callers.js';
import { type Field, FIELD_OPERATIONS, type Model, operationsOf } from '../config/model.js';
import type { CollectionPermission, Permission, Permissions } from '../config/types/access.js';
import type { User } from '../config/types/request.js';
import { asObject } from '../config/values.js';
import { ConfigError } from '../errors.js';
import { PermissionsService } from '../permissions.service.js';
import { type Call, isUser } from '../runtime/call.js';
import { Runtime } from '../runtime/runtime.js';
import { partOf, type TestApp } from './parts.js';

interface Caller {
  name: string;
  user?: User;
  call: Call;
  tree: Permissions;
}

type Node = Partial<CollectionPermission> | undefined;

function userOf(name: string, given: unknown): User | undefined {
  if (given === undefined || isUser(given)) return given;
  const { user } = asObject(given);
  if (isUser(user)) return user;
  throw new ConfigError(`accessMatrix(): "${name}" must be a user, the result of signInAs(), or undefined.`);
}

/** The fields that are hidden or have a rule, less the library's own, which are the same in every app. */
function guardedFields(fields: Field[]): Field[] {
  return fields.flatMap((field) => {
    if (field.writers || field.unlisted || field.secret) return [];
    const below = guardedFields(field.fields);
    return field.hidden || Object.keys(field.access).length > 0 ? [field, ...below] : below;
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

/** The tree promises only what holds for every document. A review must also see what holds for some. */
async function fieldInWords({ call, tree }: Caller, model: Model, field: Field): Promise<string> {
  const words: string[] = [];
  for (const operation of FIELD_OPERATIONS) {
    if (nodeOf(tree, model, field.path.split('.'))?.[operation]?.permission) words.push(operation);
    else if (
      nodeOf(tree, model)?.[operation]?.permission &&
      (await foreseeField(call, { model, field, operation })) === undefined
    )
      words.push(`${operation} (by document)`);
  }
  return words.join(', ') || 'no';
}

/** What each caller may do, as text for a snapshot. A caller's own id reads "this user", so that the text is stable. */
export async function accessMatrix(
  app: TestApp,
  given: Record<string, User | { user: User } | undefined>,
): Promise<string> {
  const callers: Caller[] = [];
  for (const [name, value] of Object.entries(given)) {
    const user = userOf(name, value);
    const call = await partOf(app, Callers).forOptions({ user, overrideAccess: false });
    callers.push({ name, user, call, tree: await partOf(app, PermissionsService).getPermissions({ user }) });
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
    for (const field of guardedFields(model.fields)) {
      const answers = new Map<Caller, string>();
      for (const caller of callers) answers.set(caller, await fieldInWords(caller, model, field));
      lines.push(...block(`${title} field ${field.path}`, (caller) => answers.get(caller) ?? 'no'));
    }
  }
  return lines.join('\n');
}

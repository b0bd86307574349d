import { filterInWords } from '../../access/filter-words.js';
import { type Field, FIELD_OPERATIONS, type Model } from '../../config/model.js';
import { titleCase } from '../../config/names.js';
import type {
  CollectionPermission,
  FieldOperation,
  FieldPermissions,
  Operation,
  Permission,
} from '../../config/types/access.js';
import type { User } from '../../config/types/request.js';
import { type Content, type Markup, markup } from '../../pages/view/markup.js';
import { badge } from '../../pages/view/parts.js';

export const OPERATIONS: Operation[] = ['create', 'read', 'update', 'delete', 'unlock'];

/** A collection or global with its node of the Permissions tree. */
interface Branch {
  model: Model;
  node: Partial<CollectionPermission>;
}

interface Row {
  title: string;
  note: string;
  cells: Partial<Record<Operation, Content>>;
}

function table(caption: string, corner: string, columns: readonly Operation[], rows: Row[]): Markup {
  const line = ({ title, note, cells }: Row): Markup =>
    markup`<tr><th scope="row">${title}<small>${note}</small></th>${columns.map(
      (column) => markup`<td data-label="${titleCase(column)}">${cells[column]}</td>`,
    )}</tr>`;
  return markup`<table aria-label="${caption}">
    <thead><tr>${[corner, ...columns].map((name) => markup`<th scope="col">${titleCase(name)}</th>`)}</tr></thead>
    <tbody>${rows.map(line)}</tbody>
  </table>`;
}

function matrixCell(model: Model, { permission, where }: Permission, href: string, user?: User): Content {
  if (!permission) return markup`<a class="badge" href="${href}">Denied</a>`;
  if (!where) return markup`<a class="badge allow" href="${href}">Allowed</a>`;
  return markup`<a class="badge filter" href="${href}">Only where</a><p>${filterInWords(model, where, user)}</p>`;
}

/** Each cell links to its explanation. */
export function matrix(branches: Branch[], why: (slug: string, operation: Operation) => string, user?: User): Markup {
  const rows = branches.map(({ model, node }) => {
    const row: Row = { title: model.plural, note: model.auth ? 'Accounts' : titleCase(model.kind), cells: {} };
    for (const operation of OPERATIONS) {
      const permission = node[operation];
      row.cells[operation] = permission && matrixCell(model, permission, why(model.slug, operation), user);
    }
    return row;
  });
  return table('Permissions', 'collection', OPERATIONS, rows);
}

interface Restriction {
  label: string;
  allowed: Partial<Record<FieldOperation, boolean>>;
}

/** The fields that allow less than what holds them. `allowed` has only the operations that their holder allows. */
export function restrictions(
  fields: Field[],
  parent: Partial<FieldPermissions>,
  operations = FIELD_OPERATIONS,
  prefix = '',
): Restriction[] {
  const open = operations.filter((operation) => parent[operation]?.permission);
  return fields.flatMap((field) => {
    const node = parent.fields?.[field.name];
    // The library's own fields are the same in every app, and would bury those with rules.
    if (!node || field.writers) return [];
    const label = prefix + field.label;
    const allowed = Object.fromEntries(open.map((operation) => [operation, node[operation].permission]));
    const own = Object.values(allowed).includes(false) ? [{ label, allowed }] : [];
    return [...own, ...restrictions(field.fields, node, operations, `${label} › `)];
  });
}

export function fieldTable(branches: Branch[]): Markup {
  const rows = branches.flatMap(({ model, node }) =>
    restrictions(model.fields, node).map(({ label, allowed }) => {
      const row: Row = { title: label, note: model.plural, cells: {} };
      for (const operation of FIELD_OPERATIONS) {
        const isAllowed = allowed[operation];
        row.cells[operation] = isAllowed ? badge('Allowed', 'allow') : isAllowed === false && badge('Withheld', 'deny');
      }
      return row;
    }),
  );
  if (rows.length === 0) return markup`<p>No field is more restricted than its collection.</p>`;
  return markup`${table('Field rules', 'field', FIELD_OPERATIONS, rows)}
    <p class="hint">Other fields follow their collection. A rule that depends on the document counts as withheld here.</p>`;
}

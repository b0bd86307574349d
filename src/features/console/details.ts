import { fieldAllows } from '../../access/field-access.js';
import { ruleView } from '../../access/view.js';
import type { Field, Values } from '../../config/model.js';
import { asList, asObject, isNil } from '../../config/values.js';
import { digest } from '../../credentials/tokens.js';
import { type FieldProblem, validationError } from '../../errors.js';
import { type ShownUser, userHref } from '../../pages/shown-user.js';
import { fieldInput, formData } from '../../pages/sign-up-fields.js';
import { type Form, textsOf } from '../../pages/view/form.js';
import type { Screen } from '../../pages/view/layout.js';
import { type Content, markup } from '../../pages/view/markup.js';
import { footer, hidden, link, section, storedTime } from '../../pages/view/parts.js';
import type { Visit } from '../../pages/visit.js';
import { isCaller } from '../../runtime/call.js';

/** The account's own switches. Each is on unless it is false. */
const SWITCHES: Record<string, string> = {
  _verified: 'Address is verified',
  enableAPIKey: 'May use API keys (unticking revokes them all)',
};

/** A field that the admin may read, outside any array. A group's fields stand for themselves. */
interface Detail {
  field: Field;
  value: unknown;
  /** The groups that hold it, outermost first. */
  parents: Field[];
}

function detailsOf(fields: Field[], values: Values, parents: Field[] = []): Detail[] {
  return fields.flatMap((field): Detail[] => {
    if (!(field.name in values)) return [];
    const value = values[field.name];
    if (field.type === 'group') return detailsOf(field.fields, asObject(value), [...parents, field]);
    const label = [...parents.map((parent) => parent.label), field.label].join(': ');
    const switchLabel = parents.length === 0 && field.writers === 'admins' ? SWITCHES[field.name] : undefined;
    return [
      { field: { ...field, label: switchLabel ?? label }, value: switchLabel ? value !== false : value, parents },
    ];
  });
}

/** The address comes first. */
const detailsFor = ({ model, doc }: ShownUser): Detail[] =>
  detailsOf(model.fields, doc).sort((a, b) => Number(b.field.path === 'email') - Number(a.field.path === 'email'));

/** Asks the rules of the field and of its groups, as the write will. */
async function mayWrite(
  { call }: Visit,
  person: ShownUser,
  { field, parents }: Detail,
  data: Values,
): Promise<boolean> {
  const { model, id, account } = person;
  const doc = ruleView(call, model, account);
  let [siblingData, siblingDoc]: [Values, Values] = [data, doc];
  for (const step of [...parents, field]) {
    const question = { model, field: step, operation: 'update' } as const;
    if (!(await fieldAllows(call.withInput(model, data), question, { id, doc, data, siblingData, siblingDoc })))
      return false;
    [siblingData, siblingDoc] = [asObject(siblingData[step.name]), asObject(siblingDoc[step.name])];
  }
  return true;
}

/** Rows need a script to edit, and one's own address is changed on the account page, with proof. */
function fitsForm({ call }: Visit, person: ShownUser, { field }: Detail): boolean {
  if (field.type === 'array' || field.path === 'id') return false;
  return field.path !== 'email' || !isCaller(call, person);
}

/** What a browser sends for a value that is left alone. */
function textsFor({ field, value }: Detail): string[] {
  if (isNil(value)) return [];
  if (field.type === 'checkbox') return value === true ? ['true'] : [];
  if (field.type === 'json') return [JSON.stringify(value, null, 2)];
  const texts = (field.hasMany ? asList(value) : [value]).map(String);
  return field.type === 'date' ? texts.map((text) => text.slice(0, 10)) : texts;
}

/** Browsers rewrite line breaks, drop them from one-line inputs, and send boxes in the order of the page. */
function fingerprint({ type, hasMany, options }: Field, texts: string[]): string {
  const text = (options ? texts.toSorted() : texts).join('\n').replace(/\r\n?/g, '\n');
  const hasLines = hasMany === true || type === 'textarea' || type === 'json';
  return digest(hasLines ? text : text.replaceAll('\n', ''));
}

const shownName = ({ path }: Field): string => `shown:${path}`;

function input(visit: Visit, form: Form, detail: Detail): Content {
  const { field, value } = detail;
  // A stored value that is no longer an option must stay choosable, or saving would replace it.
  const options = field.options && [...new Set([...field.options, ...textsOf(value)])];
  // After a refusal the form still stands for what was first shown.
  const shown = textsOf(visit.body[shownName(field)])[0] ?? fingerprint(field, textsFor(detail));
  return [hidden(shownName(field), shown), fieldInput(form, { ...field, options, defaultValue: undefined })];
}

function inWords({ field, value }: Detail): Content {
  if (isNil(value)) return 'None';
  if (typeof value === 'boolean') return value ? 'Yes' : 'No';
  if (typeof value !== 'string') return JSON.stringify(value);
  return (field.type === 'date' && storedTime(value)) || value;
}

const fact = (detail: Detail): Content => markup`<div><dt>${detail.field.label}</dt><dd>${inWords(detail)}</dd></div>`;

export async function detailsSection(visit: Visit, person: ShownUser, path: string): Promise<Content> {
  const [open, closed]: [Detail[], Detail[]] = [[], []];
  for (const detail of detailsFor(person)) {
    const isOpen = person.isManaged && fitsForm(visit, person, detail) && (await mayWrite(visit, person, detail, {}));
    (isOpen ? open : closed).push(detail);
  }
  const form = visit.form(path, Object.fromEntries(open.map((detail) => [detail.field.path, textsFor(detail)])));
  const inputs = open.map((detail) => input(visit, form, detail));
  return section('details', 'Details', 'What the rules let you read and change.', [
    markup`<dl class="facts">${closed.map(fact)}</dl>`,
    open.length > 0 && form.post(userHref(visit, person), inputs, 'Save'),
  ]);
}

const changedDetails = ({ body }: Visit, person: ShownUser): Detail[] =>
  detailsFor(person).filter(({ field }) => {
    const shown = body[shownName(field)];
    return shown !== undefined && shown !== fingerprint(field, textsOf(body[field.path]));
  });

/**
 * What to ask before changes that cannot be undone. For one's own account that is any field: `access.admin` may depend
 * on each, and a trial write would run the host's hooks.
 */
export function questionBefore(visit: Visit, person: ShownUser, data: Values): Screen | undefined {
  const isOwn = isCaller(visit.call, person) && Object.keys(data).length > 0;
  const revokesKeys = 'enableAPIKey' in data && data.enableAPIKey !== true;
  if (!isOwn && !revokesKeys) return undefined;
  const fields = changedDetails(visit, person).map(({ field }) => field);
  const names = fields.flatMap((field) => [field.path, shownName(field)]);
  const controls = [
    markup`<p>You are changing: <strong>${fields.map(({ label }) => label).join(', ')}</strong>.</p>`,
    isOwn && markup`<p>If your access depends on that, you lose the console at once and cannot undo it yourself.</p>`,
    names.map((name) => textsOf(visit.body[name]).map((text) => hidden(name, text))),
  ];
  return {
    title: isOwn ? 'Change your own account?' : 'Revoke every API key?',
    body: [
      visit.form().post(userHref(visit, person, { confirmed: 'true' }), controls, 'Save', 'danger'),
      footer(link(userHref(visit, person), 'Cancel')),
    ],
  };
}

/** Only what the admin changed, so that saving neither undoes another's write nor cuts a value down to what an input holds. */
export async function changesOf(visit: Visit, person: ShownUser): Promise<Values> {
  const { body } = visit;
  const changed = changedDetails(visit, person);
  const data: Values = {};
  for (const { field, parents } of changed) {
    const level = parents.reduce((outer, { name }) => (outer[name] ??= {}) as Values, data);
    level[field.name] = formData([field], body)[field.name] ?? null;
  }
  // The write would drop such a field in silence, and the page would say that it was saved.
  const problems: FieldProblem[] = [];
  for (const detail of changed) {
    if (!(await mayWrite(visit, person, detail, data)))
      problems.push({
        path: detail.field.path,
        label: detail.field.label,
        message: 'The rules do not let you set this.',
      });
  }
  if (problems.length > 0) throw validationError(person.model.slug, problems);
  return data;
}

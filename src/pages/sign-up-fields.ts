import { decide } from '../access/evaluate.js';
import { fieldAlwaysAllows } from '../access/field-access.js';
import { asVisitor } from '../accounts/callers/callers.js';
import type { Field, Values } from '../config/model.js';
import { type Form, type Option, textsOf } from './view/form.js';
import { type Attributes, type Content, markup } from './view/markup.js';
import { EMAIL_INPUT, USERNAME_INPUT } from './view/parts.js';
import type { Visit } from './visit.js';

const AUTOCOMPLETE = new Map([
  ['name', 'name'],
  ['firstName', 'given-name'],
  ['lastName', 'family-name'],
  ['phone', 'tel'],
  ['company', 'organization'],
]);

const isRequired = (field: Field): boolean => field.required === true && field.defaultValue === undefined;

/** Rows need a script to edit, and a newcomer is asked for ids and JSON only where the account needs them. */
function fitsForm(field: Field): boolean {
  if (field.writers || field.unlisted || field.type === 'array' || field.path === 'email') return false;
  return field.type === 'json' || field.type === 'relationship' ? isRequired(field) : true;
}

/** The fields that get an input. A group keeps only such children. */
export async function formFields(
  fields: Field[],
  mayWrite: (field: Field) => boolean | Promise<boolean>,
): Promise<Field[]> {
  const kept: Field[] = [];
  for (const field of fields) {
    if (!fitsForm(field) || !(await mayWrite(field))) continue;
    const children = await formFields(field.fields, mayWrite);
    if (field.type !== 'group' || children.length > 0) kept.push({ ...field, fields: children });
  }
  return kept;
}

/** Signing up is a visitor's act, whoever is signed in to this browser. `data` is what is known ahead of the form. */
export async function maySignUp({ call, model }: Pick<Visit, 'call' | 'model'>, data: Values = {}): Promise<boolean> {
  return (await decide(asVisitor(call), model, 'create', { data })).kind !== 'deny';
}

export function signUpFields({ call, model }: Pick<Visit, 'call' | 'model'>): Promise<Field[]> {
  return formFields(model.fields, (field) => fieldAlwaysAllows(asVisitor(call), { model, field, operation: 'create' }));
}

/** The constant defaults, as a browser would send them. */
export function formDefaults(fields: Field[]): Values {
  const values: Values = {};
  for (const { path, type, defaultValue, fields: children } of fields) {
    const plain = [defaultValue].flat().filter((value) => ['string', 'number', 'boolean'].includes(typeof value));
    if (type === 'group') Object.assign(values, formDefaults(children));
    else values[path] = plain.map(String);
  }
  return values;
}

function inputKind({ type, path, folded }: Field): Attributes {
  if (folded) return USERNAME_INPUT;
  if (type === 'number') return { type, step: 'any' };
  if (type === 'date') return { type };
  return type === 'email' ? EMAIL_INPUT : { autocomplete: AUTOCOMPLETE.get(path) };
}

export function fieldInput(form: Form, field: Field): Content {
  const { path: name, label, type, hasMany } = field;
  if (type === 'group') {
    return markup`<fieldset class="field"><legend>${label}</legend>
      <div class="stack group">${field.fields.map((child) => fieldInput(form, child))}</div></fieldset>`;
  }
  if (type === 'checkbox') return form.checkbox({ name, label });
  const required = isRequired(field);
  const control = { name, label: field.required ? label : `${label} (optional)` };
  const options = field.options?.map((value, at): Option => [value, field.optionLabels?.[at] ?? value]);
  if (options && hasMany) return form.checkboxes(control, [{ options }]);
  const blank = typeof field.defaultValue === 'function' ? 'Default' : 'Choose…';
  if (options) return form.select(control, [['', blank], ...options], { required });
  if (hasMany) return form.textarea({ ...control, hint: 'One on each line.' }, { required });
  if (type === 'textarea' || type === 'json') return form.textarea(control, { required });
  const hint = field.target && `The id of the ${field.target.singular}.`;
  return form.input({ ...control, hint }, { ...inputKind(field), required });
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return text;
  }
}

function valueOf(field: Field, body: Values): unknown {
  if (field.type === 'group') return formData(field.fields, body);
  const given = body[field.path];
  // A browser sends nothing for a box that is not ticked.
  if (field.type === 'checkbox') return given ?? false;
  if (field.hasMany) {
    return field.options ? textsOf(given) : textsOf(given).flatMap((text) => text.split(/\r?\n/).filter(Boolean));
  }
  if (given === '') return undefined;
  return field.type === 'json' && typeof given === 'string' ? parseJson(given) : given;
}

/** The document that a posted form stands for. It is the operation that checks it. */
export function formData(fields: Field[], body: Values): Values {
  const entries = fields.map((field) => [field.name, valueOf(field, body)] as const);
  return Object.fromEntries(entries.filter(([, value]) => value !== undefined));
}

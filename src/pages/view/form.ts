import type { Values } from '../../config/model.js';
import { titleCase } from '../../config/names.js';
import { asList, asObject } from '../../config/values.js';
import type { AuthError, ErrorCode, FieldProblem } from '../../errors.js';
import { type Attributes, attributes, type Content, type Markup, markup } from './markup.js';

export const SETUP_TOKEN = 'setup-token';

/** Refusals that are about one input, though they are no validation errors. */
const ABOUT_ONE_INPUT: Partial<Record<ErrorCode, { path: string; message?: string }>> = {
  CURRENT_PASSWORD_INCORRECT: { path: 'currentPassword' },
  INVALID_ID: { path: 'id' },
  SETUP_TOKEN_REQUIRED: { path: SETUP_TOKEN, message: 'The setup token is incorrect.' },
};

export interface Control {
  name: string;
  label: string;
  hint?: Content;
  /** A refusal that is about this input. */
  refusedWith?: ErrorCode;
}

export type Option = [value: string, label: string];

function problemsOf(error?: AuthError): FieldProblem[] {
  if (!error) return [];
  if (error.code === 'VALIDATION_FAILED') return asList(asObject(error.data).errors) as FieldProblem[];
  return [{ path: '', message: error.message, ...ABOUT_ONE_INPUT[error.code] }];
}

/** What was sent under one name. A form sends only text, and a name may come more than once. */
export const textsOf = (value: unknown): string[] => [value].flat().filter((item) => typeof item === 'string');

/** Draws one form. After a refusal it keeps the input, passwords excepted, and puts each problem beside its field. */
export class Form {
  private problems: FieldProblem[];
  private hasFocus = false;

  constructor(
    private readonly id: string,
    private readonly values: Values = {},
    private readonly error?: AuthError,
  ) {
    this.problems = problemsOf(error);
  }

  input(control: Control, given: Attributes = {}): Markup {
    const value = given.type === 'password' ? undefined : textsOf(this.values[control.name])[0];
    return this.field(control, (own) => markup`<input${attributes({ type: 'text', value, ...given, ...own })}>`);
  }

  textarea(control: Control, given: Attributes = {}): Markup {
    // A browser drops a line break that follows the opening tag, so this one protects the value's own.
    const value = `\n${textsOf(this.values[control.name]).join('\n')}`;
    return this.field(control, (own) => markup`<textarea${attributes({ ...given, ...own })}>${value}</textarea>`);
  }

  select(control: Control, options: Option[], given: Attributes = {}): Markup {
    const items = options.map(
      ([value, label]) =>
        markup`<option${attributes({ value, selected: this.isChosen(control.name, value) })}>${label}</option>`,
    );
    return this.field(control, (own) => markup`<select${attributes({ ...given, ...own })}>${items}</select>`);
  }

  checkbox({ name, label }: Control): Markup {
    const { own, notes } = this.describe({ name, label });
    const box = attributes({ type: 'checkbox', value: 'true', checked: this.isChosen(name, 'true'), ...own });
    return markup`<div class="field"><label class="choice"><input${box}> ${label}</label>${notes}</div>`;
  }

  /** Any number of options. `rows` groups them. */
  checkboxes(control: Control, rows: { title?: string; options: Option[] }[]): Markup {
    const { name, label } = control;
    const { own, notes } = this.describe(control);
    const box = ([value, text]: Option): Markup =>
      markup`<label class="choice"><input${attributes({ type: 'checkbox', name, value, checked: this.isChosen(name, value) })}> ${text}</label>`;
    const lines = rows.map(({ title, options }) =>
      title === undefined
        ? markup`<div class="choices">${options.map(box)}</div>`
        : markup`<div class="choices" role="group" aria-label="${title}"><span>${title}</span>${options.map(box)}</div>`,
    );
    return markup`<fieldset class="field" tabindex="-1"${attributes(own)}><legend>${label}</legend>${lines}${notes}</fieldset>`;
  }

  /** The problems that no control has shown, so call it after drawing the controls. */
  alert(): Content {
    const lines = this.problems.map(
      ({ path, label = titleCase(path), message }) => markup`<p>${label && `${label}: `}${message}</p>`,
    );
    const focus = attributes({ autofocus: !this.hasFocus });
    return lines.length > 0 && markup`<div class="alert" role="alert" tabindex="-1"${focus}>${lines}</div>`;
  }

  post(action: string, controls: Content, button: string, style = 'primary'): Markup {
    return markup`<form id="${this.id}" method="post" action="${action}">
      ${this.alert()}${controls}<button class="${style}">${button}</button>
    </form>`;
  }

  private isChosen(name: string, value: string): boolean {
    return textsOf(this.values[name]).includes(value);
  }

  private field(control: Control, draw: (own: Attributes) => Markup): Markup {
    const { own, notes } = this.describe(control);
    return markup`<div class="field"><label for="${this.id}-${control.name}">${control.label}</label>${draw(own)}${notes}</div>`;
  }

  private describe({ name, hint, refusedWith }: Control): { own: Attributes; notes: Content } {
    const id = `${this.id}-${name}`;
    const isOwn = ({ path }: FieldProblem): boolean =>
      path === name || (!!refusedWith && refusedWith === this.error?.code);
    const problem = this.problems.find(isOwn)?.message;
    this.problems = this.problems.filter((other) => !isOwn(other));
    const isFirstProblem = problem !== undefined && !this.hasFocus;
    this.hasFocus ||= isFirstProblem;
    const note = problem ?? hint;
    return {
      own: {
        id,
        name,
        autofocus: isFirstProblem,
        'aria-invalid': problem !== undefined && 'true',
        'aria-describedby': note ? `${id}-note` : undefined,
      },
      notes: !!note && markup`<p id="${id}-note" class="${problem === undefined ? 'hint' : 'problem'}">${note}</p>`,
    };
  }
}

import { escapeHtml } from '../../mail/html.js';

/** HTML that is safe to send. Construct it directly only from text that no user had a part in. */
export class Markup {
  readonly #html: string;

  constructor(html: string) {
    this.#html = html;
  }

  toString(): string {
    return this.#html;
  }
}

/** `false`, `null` and `undefined` give nothing, so that `condition && markup` can stand in a template. */
export type Content = Markup | string | number | false | null | undefined | Content[];

function render(content: Content): string {
  if (content instanceof Markup) return content.toString();
  if (Array.isArray(content)) return content.map(render).join('');
  return content === false ? '' : escapeHtml(String(content ?? ''));
}

/** A template tag that escapes every value but other markup. Attribute values must stand in quotes. */
export function markup(strings: TemplateStringsArray, ...values: Content[]): Markup {
  return new Markup(String.raw({ raw: strings }, ...values.map(render)));
}

export type Attributes = Record<string, string | number | boolean | undefined>;

export function attributes(given: Attributes): Content {
  return Object.entries(given).map(([name, value]) => {
    if (value === undefined || value === false) return undefined;
    return value === true ? markup` ${name}` : markup` ${name}="${value}"`;
  });
}

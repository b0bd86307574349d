const ENTITIES: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;', "'": '&#39;' };

export const escapeHtml = (text: string): string => text.replace(/[&<>"']/g, (character) => ENTITIES[character] ?? '');

/** A template tag that escapes each value, so that a user's name stays text in a mail. `null` gives nothing. */
export function html(
  strings: TemplateStringsArray,
  ...values: (string | number | boolean | null | undefined)[]
): string {
  return String.raw({ raw: strings }, ...values.map((value) => escapeHtml(String(value ?? ''))));
}

import type { Values } from '../../config/model.js';
import { AuthError } from '../../errors.js';
import { textsOf } from '../../pages/view/form.js';
import { attributes, type Markup, markup } from '../../pages/view/markup.js';
import type { Visit } from '../../pages/visit.js';
import type { RelyingParty } from './options.js';
import { invalid } from './responses.js';
import { PASSKEY_SCRIPT } from './script.js';
import type { CreationOptions } from './webauthn.js';

const NEEDS_SCRIPT = 'Passkeys need JavaScript.';

/** The options themselves, or the route that the script asks for them when they are needed. */
type Source = { options: CreationOptions } | { route: 'login' | 'confirm'; autofill?: boolean };

export const needsScript = markup`<noscript><p class="hint">${NEEDS_SCRIPT}</p></noscript>`;

/** The part of a form that the script fills with the browser's answer. */
export function ceremony(visit: Visit, { origins }: RelyingParty, source: Source): Markup {
  visit.useScript(PASSKEY_SCRIPT.name);
  const { call, model } = visit;
  const urlOf = (route: string): string =>
    new URL(call.runtime.urls.api(`/${model.slug}/passkeys/${route}/options`)).pathname;
  const data = attributes({
    'data-origins': origins.join(' '),
    'data-home': origins[0],
    ...('options' in source
      ? { 'data-options': JSON.stringify(source.options) }
      : { 'data-options-url': urlOf(source.route), 'data-autofill': source.autofill }),
  });
  return markup`<input type="hidden" name="response" data-passkey${data}>
    <p class="alert" role="alert" data-passkey-problem hidden></p>${needsScript}`;
}

/** A posted form, with its `response` as REST would have it. */
export function answerIn({ body }: Visit): Values {
  const [text] = textsOf(body.response);
  if (!text) throw new AuthError('PASSKEY_INVALID', NEEDS_SCRIPT);
  try {
    return { ...body, response: JSON.parse(text) as unknown };
  } catch {
    throw invalid('it is not JSON');
  }
}

import { withParameters } from '../http/landing.js';
import { type Content, markup } from './view/markup.js';
import type { Visit } from './visit.js';

/** Starts a sign-in at another site. It is a link, since the policy's `form-action` would stop a form's redirect. */
export function providerButton(visit: Visit, { name, label }: { name: string; label: string }): Content {
  if (!visit.offers('providerStart')) return undefined;
  const returnTo = visit.nextPage() ? visit.endHref() : visit.returnTo;
  // With its origin: the provider returns to `serverURL`, and the flow's cookie must be on that host.
  const href = withParameters(visit.call.runtime.urls.api(`/${visit.model.slug}/auth/${name}`), { returnTo });
  return markup`<a class="button" href="${href}">Continue with ${label}</a>`;
}

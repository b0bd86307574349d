import { Injectable } from '@nestjs/common';
import { AccountPages } from '../../pages/account/account-pages.js';
import type { PageNotice } from '../../pages/contracts.js';
import { Form } from '../../pages/view/form.js';
import type { Screen } from '../../pages/view/layout.js';
import { type Content, type Markup, markup } from '../../pages/view/markup.js';
import { action, buttonAbout, entryList, listEntry, section, time } from '../../pages/view/parts.js';
import type { Page, Visit } from '../../pages/visit.js';
import type { IdentityEntry } from './identities.js';
import { labelOf, Linking } from './linking.js';
import { providersOf } from './provider.js';

export const LINKED: PageNotice = { name: 'provider-linked', text: 'The account is linked. You can sign in with it.' };
export const UNLINKED: PageNotice = { name: 'provider-unlinked', text: 'The account is unlinked.' };

function identityEntry(visit: Visit, entry: IdentityEntry): Markup {
  const { id, email, createdAt } = entry;
  const label = labelOf(visit.model, entry);
  return listEntry(
    markup`<strong>${label}</strong> <span class="muted">${email}</span>`,
    markup`Linked ${time(createdAt)}`,
    visit.offers('unlinkIdentity') &&
      action(visit.href('account/identities/unlink'), buttonAbout('Unlink', [label, email].join(' ').trim()), { id }),
  );
}

/** The account page's section for providers, and its forms. */
@Injectable()
export class ProviderPages {
  constructor(
    private readonly linking: Linking,
    private readonly account: AccountPages,
  ) {}

  pages(): Page[] {
    return [
      this.account.page('account/identities/link', (visit) => this.link(visit), { operation: 'linkIdentity' }),
      this.account.page(
        'account/identities/unlink',
        async (visit) => {
          await this.linking.unlink(visit.call, visit.model, visit.body.id, visit.body);
          return visit.done('account', UNLINKED);
        },
        { operation: 'unlinkIdentity' },
      ),
    ];
  }

  async section(visit: Visit): Promise<Content> {
    const providers = providersOf(visit.model);
    if (providers.length === 0) return undefined;
    const entries = await this.linking.list(visit.call, visit.model);
    const href = visit.href('account/identities/link');
    const buttons = providers.map(({ name, label }) => action(href, `Link ${label}`, { provider: name }));
    return section('identities', 'Linked accounts', 'You can sign in with each of them.', [
      new Form('identities', {}, visit.errorInQuery).alert(),
      visit.offers('listIdentities') && entryList(entries.map((entry) => identityEntry(visit, entry))),
      visit.offers('linkIdentity') && markup`<div class="controls">${buttons}</div>`,
    ]);
  }

  private async link(visit: Visit): Promise<Screen> {
    const { call, res, model, body } = visit;
    const url = await this.linking.begin(call, res, model, body.provider, { ...body, returnTo: visit.href('account') });
    return {
      title: 'Link an account',
      onward: url,
      body: markup`<a class="button primary" href="${url}">Continue</a>`,
    };
  }
}

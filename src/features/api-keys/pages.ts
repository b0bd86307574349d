import { randomUUID } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import type { Account } from '../../credentials/account-rows.js';
import { AccountPages } from '../../pages/account/account-pages.js';
import type { PageNotice } from '../../pages/contracts.js';
import { type Option, textsOf } from '../../pages/view/form.js';
import type { Screen } from '../../pages/view/layout.js';
import { type Content, type Markup, markup } from '../../pages/view/markup.js';
import { action, buttonAbout, entryList, hidden, listEntry, section, time } from '../../pages/view/parts.js';
import type { Page, Visit } from '../../pages/visit.js';
import type { ApiKeyEntry } from './key-store.js';
import { knownScopes, NamedKeys } from './named-keys.js';

export const KEY_REVOKED: PageNotice = { name: 'key-revoked', text: 'The API key is revoked.' };

/** A key, on the account page or in the console. `unscoped` says what a key without scopes can do. */
export function keyEntry(
  { name, scopes, expiresAt, lastUsedAt }: ApiKeyEntry,
  unscoped: string,
  button: Content,
): Markup {
  const reach = scopes ? scopes.join(', ') || 'No scopes' : unscoped;
  const expiry = expiresAt ? ['Expires ', time(expiresAt)] : 'Never expires';
  const use = lastUsedAt ? ['Last used ', time(lastUsedAt)] : 'Never used';
  return listEntry(
    markup`<strong>${name}</strong> <span class="muted">${reach}</span>`,
    markup`${expiry} · ${use}`,
    button,
  );
}

const revokeButton = (visit: Visit, { id, name }: ApiKeyEntry): Content =>
  visit.offersRealUser('revokeKey') && action(visit.href('account/keys/revoke'), buttonAbout('Revoke', name), { id });

function keysSection(visit: Visit, keys: ApiKeyEntry[]): Content {
  if (keys.length === 0 && !visit.offersRealUser('createKey')) return undefined;
  const form = visit.form('account/keys');
  const scopes = knownScopes(visit.call);
  const rows = visit.call.runtime.registry.models.map(({ slug, plural }) => ({
    title: plural,
    options: scopes
      .filter((scope) => scope.startsWith(`${slug}:`))
      .map((scope): Option => [scope, scope.slice(slug.length + 1)]),
  }));
  const hint = 'With none ticked, the key can do all that you can. A scope never adds to your own access.';
  const controls = [
    // Reloading the reply posts the form again, which must not make a second key.
    hidden('id', randomUUID()),
    form.input({ name: 'name', label: 'Key name' }, { required: true, autocomplete: 'off' }),
    form.input({ name: 'expiresAt', label: 'Expires on (optional)', hint: 'At 00:00 UTC.' }, { type: 'date' }),
    form.checkboxes({ name: 'scopes', label: 'Scopes', hint }, rows),
  ];
  return section('keys', 'API keys', 'A key lets a program act as you.', [
    visit.offers('listKeys') &&
      entryList(keys.map((key) => keyEntry(key, 'All of your access', revokeButton(visit, key)))),
    visit.offersRealUser('createKey') && form.post(visit.href('account/keys'), controls, 'Create key'),
  ]);
}

/** The account page's section for named keys, and its forms. */
@Injectable()
export class KeyPages {
  constructor(
    private readonly keys: NamedKeys,
    private readonly account: AccountPages,
  ) {}

  pages(): Page[] {
    return [
      this.account.page('account/keys', (visit) => this.createKey(visit), { operation: 'createKey' }),
      this.account.page(
        'account/keys/revoke',
        async (visit) => {
          await this.keys.revoke(visit.call, visit.model, visit.body.id);
          return visit.done('account', KEY_REVOKED);
        },
        { operation: 'revokeKey' },
      ),
    ];
  }

  async section(visit: Visit, account: Account): Promise<Content> {
    const hasKeys = visit.model.auth.useAPIKey && account.enableAPIKey !== false;
    return hasKeys && keysSection(visit, await this.keys.list(visit.call, visit.model));
  }

  /** The key is in this reply only. A redirect would have to carry it in an address or a cookie. */
  private async createKey(visit: Visit): Promise<Screen> {
    const { call, model, body } = visit;
    const scopes = body.scopes === undefined ? undefined : textsOf(body.scopes);
    const { doc, key } = await this.keys.create(call, model, { ...body, scopes }, body.id);
    visit.res.status = 201;
    return {
      title: 'Copy your API key',
      body: markup`<p>This is the only time that the key <strong>${doc.name}</strong> is shown.</p>
        <code class="secret">${key}</code>
        <p class="muted">Send it in this header:<br><code>Authorization: ${model.slug} API-Key &lt;key&gt;</code></p>
        <a class="button primary" href="${visit.href('account')}">Done</a>`,
    };
  }
}

import { Injectable } from '@nestjs/common';
import { AccountPages } from '../../pages/account/account-pages.js';
import { deviceOf } from '../../pages/account/device.js';
import type { PageNotice } from '../../pages/contracts.js';
import type { Form } from '../../pages/view/form.js';
import type { Screen } from '../../pages/view/layout.js';
import { type Content, type Markup, markup } from '../../pages/view/markup.js';
import {
  action,
  badge,
  buttonAbout,
  entryList,
  footer,
  link,
  listEntry,
  section,
  time,
} from '../../pages/view/parts.js';
import type { Page, Reply, Visit } from '../../pages/visit.js';
import { answerIn, ceremony, needsScript } from './ceremony.js';
import { hasPasskeys } from './options.js';
import { MAX_NAME, OwnPasskeys } from './own-passkeys.js';
import { RelyingParties } from './parties.js';
import type { PasskeyEntry } from './store.js';

const ADDED: PageNotice = { name: 'passkey-added', text: 'The passkey is added.' };
const RENAMED: PageNotice = { name: 'passkey-renamed', text: 'The passkey is renamed.' };
const REMOVED: PageNotice = { name: 'passkey-removed', text: 'The passkey is removed. Delete it on its device too.' };
export const PASSKEY_NOTICES = [ADDED, RENAMED, REMOVED];

const BEGIN = 'account/passkeys/new';
const ADD = 'account/passkeys';
const RENAME = 'account/passkeys/rename';
const REMOVE = 'account/passkeys/remove';
const ENROLS = { admitsRestricted: true };

const nameInput = (form: Form): Markup =>
  form.input(
    { name: 'name', label: 'Passkey name', hint: 'To tell it from your others.' },
    { required: true, maxlength: String(MAX_NAME), autocomplete: 'off' },
  );

export const beginForm = (visit: Visit): Content =>
  visit.offers('passkeyOptions') &&
  visit.offers('addPasskey') &&
  visit.form(BEGIN).post(visit.stepHref(BEGIN), needsScript, 'Add a passkey');

export const datesOf = ({ createdAt, lastUsedAt }: PasskeyEntry): Markup =>
  markup`Added ${time(createdAt)} · ${lastUsedAt ? ['Last used ', time(lastUsedAt)] : 'Never used'}`;

function passkeyEntry(visit: Visit, passkey: PasskeyEntry, currentRpID: string): Markup {
  const { id, name, rpID, backedUp } = passkey;
  const note = rpID === currentRpID ? backedUp && 'Synced' : `Only for ${rpID}`;
  return listEntry(
    markup`<strong>${name}</strong> ${note && badge(note)}`,
    [
      datesOf(passkey),
      visit.offers('renamePasskey') &&
        markup` · <a href="${visit.href(RENAME, { id })}">${buttonAbout('Rename', name)}</a>`,
    ],
    visit.offers('removePasskey') && action(visit.href(REMOVE), buttonAbout('Remove', name), { id }),
  );
}

/** The account page's section for passkeys, and its forms. */
@Injectable()
export class PasskeyAccountPages {
  constructor(
    private readonly parties: RelyingParties,
    private readonly passkeys: OwnPasskeys,
    private readonly account: AccountPages,
  ) {}

  pages(): Page[] {
    const { account, passkeys } = this;
    return [
      account.page(BEGIN, (visit) => this.begin(visit), { ...ENROLS, operation: 'passkeyOptions' }),
      account.page(ADD, (visit) => this.add(visit), { ...ENROLS, operation: 'addPasskey' }),
      account.page(
        REMOVE,
        async (visit) => {
          await passkeys.remove(visit.call, visit.model, visit.body.id, visit.body);
          return visit.done('account', REMOVED);
        },
        { operation: 'removePasskey' },
      ),
      {
        path: RENAME,
        operation: 'renamePasskey',
        needsUser: true,
        show: (visit) => this.renameScreen(visit),
        submit: async (visit) => {
          await passkeys.rename(visit.call, visit.model, visit.query.id, visit.body);
          return visit.done('account', RENAMED);
        },
      },
    ];
  }

  async section(visit: Visit): Promise<Content> {
    const { call, model } = visit;
    if (!hasPasskeys(model)) return undefined;
    const { rpID } = this.parties.of(model);
    const entries = (await this.passkeys.list(call, model)).map((passkey) => passkeyEntry(visit, passkey, rpID));
    return section('passkeys', 'Passkeys', 'Sign in with your fingerprint, your face or the PIN of your device.', [
      visit.offers('listPasskeys') && entryList(entries),
      beginForm(visit),
    ]);
  }

  private async begin(visit: Visit): Promise<Screen> {
    const { call, model, body } = visit;
    const options = await this.passkeys.options(call, model, body);
    const form = visit.form(ADD, { name: deviceOf(call.http?.headers['user-agent'] ?? null).slice(0, MAX_NAME) });
    const controls = [nameInput(form), ceremony(visit, this.parties.of(model), { options })];
    return {
      title: 'Add a passkey',
      body: [
        markup`<p class="muted">Your browser will ask where to keep it.</p>`,
        form.post(visit.stepHref(ADD), controls, 'Create passkey'),
        footer(link(visit.href('account'), 'Cancel')),
      ],
    };
  }

  private async add(visit: Visit): Promise<string> {
    await this.passkeys.add(visit.call, visit.model, answerIn(visit));
    return visit.call.identity?.isRestricted ? visit.endHref() : visit.done('account', ADDED);
  }

  private async renameScreen(visit: Visit): Promise<Reply> {
    const passkey = (await this.passkeys.list(visit.call, visit.model)).find(({ id }) => id === visit.query.id);
    if (!passkey) return visit.href('account');
    const form = visit.form(RENAME, { name: passkey.name });
    return {
      title: 'Rename the passkey',
      body: [
        form.post(visit.href(RENAME, { id: passkey.id }), nameInput(form), 'Rename'),
        footer(link(visit.href('account'), 'Cancel')),
      ],
    };
  }
}

import { refuseImpersonator, requireOption } from '../../accounts/callers/requirements.js';
import type { PageNotice } from '../../pages/contracts.js';
import { type Markup, markup } from '../../pages/view/markup.js';
import { footer, link, section } from '../../pages/view/parts.js';
import type { Page, Visit } from '../../pages/visit.js';

const PATH = 'account/delete';

export const DELETED: PageNotice = { name: 'account-deleted', text: 'Your account is deleted.' };

export const deleteSection = (visit: Visit): Markup =>
  section(
    'delete',
    'Delete your account',
    'This cannot be undone.',
    markup`<a class="button danger" href="${visit.href(PATH)}">Delete account…</a>`,
  );

export const deletePage = (deleteAccount: (visit: Visit) => Promise<void>): Page => ({
  path: PATH,
  operation: 'deleteAccount',
  needsUser: true,
  yields: true,
  show(visit) {
    requireOption(visit.model, 'selfDelete');
    refuseImpersonator(visit.call);
    return {
      title: 'Delete your account?',
      body: [
        markup`<p>You are signed out everywhere, and nobody can bring the account back.</p>`,
        visit.form().post(visit.href(PATH), undefined, 'Delete my account', 'danger'),
        footer(link(visit.href('account'), 'Cancel')),
      ],
    };
  },
  async submit(visit) {
    await deleteAccount(visit);
    return visit.done('login', DELETED);
  },
});

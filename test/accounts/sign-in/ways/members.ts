import { signedIn } from 'nest-collection-auth';
import { PASSWORD } from '../../../support/app.js';
import { overRest, type Way } from '../support.js';

const Teams = { slug: 'teams', members: { of: 'users', roles: ['owner'] }, access: { create: signedIn }, fields: [] };

export const start = () => ({ collections: [Teams] });

let host;

export const ways: Way[] = [
  {
    name: 'sign-up by invitation',
    source: 'features/members/acceptance.ts',
    async prepare(t, { email }) {
      host ??= await t.user();
      const team = (await t.post('/api/teams', {}, host.token)).body.doc;
      await t.post(`/api/teams/${team.id}/invitations`, { email, role: 'owner' }, host.token);
      const { token } = await t.mail.next(email, /invit/i);
      return (code) => overRest(t.post('/api/teams/invitations/accept', { token, password: PASSWORD, code }));
    },
    // It reaches no account that exists.
    always: 'ACCOUNT_EXISTS',
  },
];

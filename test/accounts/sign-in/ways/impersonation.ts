import { isAdmin } from '../../../credentials/support.js';
import { overRest, type Way } from '../support.js';

export const start = () => ({ access: { impersonate: isAdmin } });

let admin;

export const ways: Way[] = [
  {
    name: 'impersonation',
    source: 'features/impersonation/impersonation.module.ts',
    async prepare(t, { id }) {
      admin ??= await t.user({ role: 'admin' });
      return () => overRest(t.post(`/api/users/${id}/impersonate`, {}, admin.token));
    },
    // The admin's own factors count, and no credential of the user's is guessed at.
    isTwoFactors: true,
    differs: { locked: 'session' },
  },
];

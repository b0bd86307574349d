import { askForCode } from '../../../features/email-code/support.js';
import { submit } from '../../../pages/site.js';
import { overRest, throughBrowser, type Way } from '../support.js';

const source = 'features/email-code/code-sign-in.ts';
const SAID = 'a page that says so';

export const start = () => ({ auth: { emailCode: true } });

// Each proves the address.
export const ways: Way[] = [
  {
    name: 'email code',
    source,
    async prepare(t, { email }) {
      const { emailCode } = await askForCode(t, email);
      return (code) => overRest(t.post('/api/users/email-code/login', { email, emailCode, code }));
    },
    differs: { unverified: 'session' },
  },
  {
    name: 'email link',
    source,
    async prepare(t, { email }) {
      const { path, cookie } = await askForCode(t, email);
      return async (code) => {
        const reply = await submit(t, path, {}, { headers: { cookie } });
        if (reply.status !== 303) return { code: SAID };
        const asksForCode = reply.headers.get('location') === '/admin/login/code';
        return asksForCode && !code ? { code: 'TOTP_REQUIRED' } : throughBrowser(t, reply, code);
      };
    },
    differs: { unverified: 'session', locked: SAID, suspended: SAID },
  },
];

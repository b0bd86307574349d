import { startProvider } from '../../../credentials/support.js';
import { throughBrowser, type Way } from '../support.js';

let provider;

export async function start() {
  provider = await startProvider();
  return { auth: { strategies: [{ strategy: provider.google() }] }, close: provider.close };
}

export const ways: Way[] = [
  {
    name: 'passport strategy',
    source: 'features/strategies/sign-in.ts',
    async prepare(t, { id }) {
      await t.auth.update({ collection: 'users', id, data: { googleId: `g${id}` } });
      return async (code) => throughBrowser(t, await provider.signIn(t, `g${id}`), code);
    },
  },
];

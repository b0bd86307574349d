import { PASSWORD, SECRET } from '../support/app.js';
import { startServe, writeConfig } from '../support/command.js';

const config = (options) => `
  import { anyone, signedIn } from 'nest-collection-auth';
  export default {
    rateLimit: false,
    collections: [
      { slug: 'users', auth: true, access: { create: anyone }, fields: [] },
      { slug: 'notes', access: { create: signedIn, read: signedIn }, fields: [{ name: 'text', type: 'text' }] },
    ],
    ...${JSON.stringify(options)},
  };`;

/** `serve` as a real process, with open sign-up and a `notes` collection. */
export async function startServer(env: Record<string, string>, options = {}) {
  const server = await startServe({
    config: await writeConfig(config(options)),
    env: { AUTH_SECRET: SECRET, MAIL_FROM: 'auth@example.test', ...env },
  });
  const login = (email: string) => server.post('/api/users/login', { email, password: PASSWORD });
  return {
    ...server,
    login,
    /** Signs a new user up and in, and returns their token. */
    async signUp(email: string) {
      await server.post('/api/users', { email, password: PASSWORD });
      const { body, text } = await login(email);
      if (!body.token) throw new Error(`${email} could not sign in: ${text}`);
      return body.token as string;
    },
  };
}

// SETUP=1: migrate and exit. COOKIE_CACHE=1: turn on the session cookie cache (5 minutes).
import fs from 'node:fs';
import http from 'node:http';
import pg from 'pg';
process.env.NODE_ENV = 'production';
const { betterAuth } = await import('better-auth');
const { toNodeHandler } = await import('better-auth/node');
const { bearer } = await import('better-auth/plugins');

const options = {
  baseURL: `http://127.0.0.1:${process.env.PORT}`,
  secret: process.env.BETTER_AUTH_SECRET ?? 'made-up-better-auth-secret-9f27c1d84be0a653',
  database: new pg.Pool({ connectionString: process.env.DATABASE_URL, max: Number(process.env.PG_POOL ?? 10) }),
  emailAndPassword: {
    enabled: true,
    sendResetPassword: async ({ user, url, token }) => {
      if (process.env.MAIL_FILE)
        fs.appendFileSync(process.env.MAIL_FILE, JSON.stringify({ to: user.email, url, token }) + '\n');
    },
  },
  session: { cookieCache: { enabled: process.env.COOKIE_CACHE === '1', maxAge: 300 } },
  rateLimit: { enabled: false },
  telemetry: { enabled: false },
  plugins: [bearer()],
};
if (process.env.SETUP) {
  const { getMigrations } = await import('better-auth/db/migration');
  await (await getMigrations(options)).runMigrations();
  process.exit(0);
}
http
  .createServer(toNodeHandler(betterAuth(options)))
  .listen(Number(process.env.PORT), '127.0.0.1', () => console.log('READY'));

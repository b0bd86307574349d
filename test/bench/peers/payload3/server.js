// Payload 3 without Next.js, serving the model named by CONFIG.
// SETUP=1: push the schema (Payload only does so outside production) and exit.
import fs from 'node:fs';
import http from 'node:http';
process.env.NODE_ENV = process.env.SETUP ? 'development' : 'production';
process.env.DISABLE_PAYLOAD_HMR = 'true';
const { buildConfig, getPayload, handleEndpoints } = await import('payload');
const { postgresAdapter } = await import('@payloadcms/db-postgres');
const { collections, globals, localization } = (await import(process.env.CONFIG)).default;

const origin = `http://127.0.0.1:${process.env.PORT}`;
const config = await buildConfig({
  serverURL: origin,
  secret: process.env.PAYLOAD_SECRET ?? 'made-up-payload-secret',
  admin: { disable: true, user: 'users', importMap: { autoGenerate: false } },
  typescript: { autoGenerate: false },
  telemetry: false,
  graphQL: { disable: true },
  email: () => ({
    name: 'file',
    defaultFromAddress: 'bench@example.test',
    defaultFromName: 'bench',
    sendEmail: async ({ to, subject, html }) => {
      if (process.env.MAIL_FILE) fs.appendFileSync(process.env.MAIL_FILE, JSON.stringify({ to, subject, html }) + '\n');
    },
  }),
  db: postgresAdapter({ pool: { connectionString: process.env.DATABASE_URL, max: Number(process.env.PG_POOL ?? 10) } }),
  collections,
  globals,
  localization,
});
await getPayload({ config });
if (process.env.SETUP) process.exit(0);

http
  .createServer(async (req, res) => {
    try {
      let body;
      if (req.method !== 'GET' && req.method !== 'HEAD') {
        const chunks = [];
        for await (const c of req) chunks.push(c);
        if (chunks.length) body = Buffer.concat(chunks);
      }
      const r = await handleEndpoints({
        config,
        request: new Request(origin + req.url, { method: req.method, headers: req.headers, body }),
      });
      const out = Buffer.from(await r.arrayBuffer());
      res.writeHead(r.status, [...[...r.headers].flat(), 'content-length', out.length]).end(out);
    } catch (e) {
      console.error(e);
      res.writeHead(500).end('bridge error');
    }
  })
  .listen(Number(process.env.PORT), '127.0.0.1', () => console.log('READY'));

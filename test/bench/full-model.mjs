// The benchmark's model with every feature turned on that a request can meet.
import { memberOf } from '../../dist/index.js';
import model from './model.mjs';

const [users, posts] = model.collections;
const auth = {
  ...users.auth,
  ...{ verify: true, totp: true, emailCode: true, passkeys: { rpID: 'localhost', origins: ['http://localhost'] } },
  selfDelete: true,
  // Nobody signs in with it, so it is never asked.
  providers: [
    { type: 'oidc', name: 'own', issuer: `${process.env.SERVER_URL}/issuer`, clientId: 'id', clientSecret: 'made-up' },
  ],
  // Asked on every request, and true for none of the measured users.
  requireSecondFactor: ({ user }) => user.role === 'user',
};
const access = { ...users.access, impersonate: users.access.admin };
const clubs = {
  slug: 'clubs',
  members: { of: 'users', roles: ['owner'] },
  access: { read: memberOf('id') },
  fields: [],
};

export default { ...model, collections: [{ ...users, auth, access }, posts, clubs] };

export { accessMatrix } from './access-matrix.js';
export { AuthTestingModule } from './auth-testing.module.js';
export { emptyDatabase } from './empty-database.js';
export { createMailbox, type Mailbox, type ReceivedMail } from './mailbox.js';
export type { TestApp } from './parts.js';
export { signInAs, type SignInAsOptions, type TestSession } from './sign-in-as.js';
export { startTestDatabase, type TestDatabase } from './test-database.js';

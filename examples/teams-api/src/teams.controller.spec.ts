import { Test } from '@nestjs/testing';
import { AuthService, MembersService } from 'nest-collection-auth';
import { AuthTestingModule } from 'nest-collection-auth/testing';
import { DataSource } from 'typeorm';
import { TeamsController } from './teams.controller';

it("makes a team's founder its lead, in the team's transaction", async () => {
  const manager = { save: () => Promise.resolve({ id: 7 }) };
  const transaction = (work: (given: object) => unknown) => work(manager);
  const module = await Test.createTestingModule({
    imports: [AuthTestingModule.forUser()],
    controllers: [TeamsController],
    providers: [{ provide: DataSource, useValue: { transaction } }],
  }).compile();
  jest.spyOn(module.get(AuthService), 'create').mockResolvedValue({ id: 1 });
  const add = jest.spyOn(module.get(MembersService), 'add').mockImplementation();

  expect(await module.get(TeamsController).found('Red', 'ada@example.com', 'a long passphrase')).toEqual({ id: 7 });
  expect(add.mock.calls).toMatchObject([[{ id: 7, userId: 1, role: 'lead', manager }]]);
});

import { type Address, type Credentials, readAddress } from "../../server/address.js";

export function addressOf(credentials: Credentials): Address {
  return readAddress({ schemes: ["postgres", "postgresql"], port: 5432, databaseIsOptional: true }, credentials);
}

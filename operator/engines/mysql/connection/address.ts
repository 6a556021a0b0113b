import { type Address, type Credentials, readAddress, type UrlKind } from "../../server/address.js";

const mysqlUrls: UrlKind = {
  schemes: ["mysql", "mariadb"],
  port: 3306,
  databaseIsOptional: false,
  ownModes: {
    DISABLED: "disable",
    PREFERRED: "prefer",
    REQUIRED: "require",
    VERIFY_CA: "verify-ca",
    VERIFY_IDENTITY: "verify-full",
  },
};

export function addressOf(credentials: Credentials): Address {
  return readAddress(mysqlUrls, credentials);
}

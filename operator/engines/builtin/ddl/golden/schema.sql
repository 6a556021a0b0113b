-- Every plan in this folder starts from here. In them, "index 2.8" is the element with ID 8 of the table with ID 2.
CREATE TABLE orders (
  id INT NOT NULL AUTO_INCREMENT PRIMARY KEY,
  customer INT NOT NULL,
  sku VARCHAR(20),
  quantity INT NOT NULL DEFAULT 1,
  placed DATE,
  memo VARCHAR(100),
  note TEXT,
  UNIQUE KEY by_sku (sku),
  KEY by_customer (customer, placed),
  CONSTRAINT positive CHECK (quantity > 0)
);
CREATE TABLE tags (name VARCHAR(10) DEFAULT 'none', weight INT, KEY (name), CHECK (weight < 9) NOT ENFORCED);
CREATE DATABASE archive;
CREATE TABLE gone (id INT PRIMARY KEY);
DROP TABLE gone;

// Uses a server through Hibernate and through Connector/J's metadata, and prints what it sees. Takes a JDBC URL.
import jakarta.persistence.*;
import java.math.BigDecimal;
import java.sql.*;
import java.time.LocalDateTime;
import java.util.*;
import org.hibernate.SessionFactory;
import org.hibernate.cfg.Configuration;

public class JavaClients {
  @Entity(name = "Item")
  @Table(name = "item")
  public static class Item {
    @Id @GeneratedValue(strategy = GenerationType.IDENTITY) Long id;
    @Column(unique = true, nullable = false, length = 20) String sku;
    BigDecimal price;
    boolean active;
    LocalDateTime added;
    @Version int version;
  }

  /** The same table, one release later. */
  @Entity(name = "Item")
  @Table(name = "item", indexes = @Index(name = "by_note", columnList = "note"))
  public static class NotedItem {
    @Id @GeneratedValue(strategy = GenerationType.IDENTITY) Long id;
    String note;
  }

  interface Question {
    ResultSet ask() throws SQLException;
  }

  static SessionFactory open(String url, Class<?> entity, String schemaAction) {
    return new Configuration()
        .addAnnotatedClass(entity)
        .setProperty("hibernate.connection.url", url)
        .setProperty("hibernate.hbm2ddl.auto", schemaAction)
        .setProperty("hibernate.hbm2ddl.halt_on_error", "true")
        .buildSessionFactory();
  }

  static void useHibernate(String url) {
    try (SessionFactory factory = open(url, Item.class, "create-only")) {
      for (String sku : List.of("K1", "K2", "K3")) {
        Item item = new Item();
        item.sku = sku;
        item.price = new BigDecimal("9.50");
        item.added = LocalDateTime.of(2024, 2, 29, 13, 5);
        factory.inTransaction(session -> session.persist(item));
      }
      factory.inTransaction(session -> session.find(Item.class, 2L).active = true);
      factory.inTransaction(session -> session.remove(session.find(Item.class, 1L)));
    }
    open(url, NotedItem.class, "update").close();
    try (SessionFactory factory = open(url, Item.class, "validate")) {
      factory.inTransaction(session -> {
        for (Item it : session.createQuery("from Item order by sku", Item.class).setMaxResults(5).list()) {
          System.out.println("item " + List.of(it.id, it.sku, it.price, it.active, it.added, it.version));
        }
      });
    }
  }

  static void print(String name, Question question, String... columns) {
    try (ResultSet rows = question.ask()) {
      List<List<String>> all = new ArrayList<>();
      while (rows.next()) {
        List<String> row = new ArrayList<>();
        for (String column : columns) row.add(rows.getString(column));
        all.add(row);
      }
      System.out.println(name + " " + all);
    } catch (SQLException error) {
      System.out.println(name + " failed: " + error.getMessage());
    }
  }

  static void readMetadata(String url) throws SQLException {
    try (Connection connection = DriverManager.getConnection(url)) {
      DatabaseMetaData meta = connection.getMetaData();
      String db = connection.getCatalog();
      System.out.println("keywords " + List.of(meta.getSQLKeywords().split(",")).contains("LIMIT"));
      print("tables", () -> meta.getTables(db, null, "%", null), "TABLE_NAME", "TABLE_TYPE");
      print("columns", () -> meta.getColumns(db, null, "item", "%"), "COLUMN_NAME", "DATA_TYPE", "TYPE_NAME",
          "COLUMN_SIZE", "DECIMAL_DIGITS", "IS_NULLABLE", "IS_AUTOINCREMENT");
      print("primary key", () -> meta.getPrimaryKeys(db, null, "item"), "COLUMN_NAME");
      print("indexes", () -> meta.getIndexInfo(db, null, "item", false, true), "COLUMN_NAME", "NON_UNIQUE");
      print("row identifier", () -> meta.getBestRowIdentifier(db, null, "item", 0, true), "COLUMN_NAME");
      print("version columns", () -> meta.getVersionColumns(db, null, "item"), "COLUMN_NAME");
      print("imported keys", () -> meta.getImportedKeys(db, null, "item"), "FK_NAME");
      print("exported keys", () -> meta.getExportedKeys(db, null, "item"), "FK_NAME");
      print("cross reference", () -> meta.getCrossReference(db, null, "item", db, null, "item"), "FK_NAME");
      print("procedures", () -> meta.getProcedures(db, null, "%"), "PROCEDURE_NAME");
      print("functions", () -> meta.getFunctions(db, null, "%"), "FUNCTION_NAME");
    }
  }

  public static void main(String[] arguments) throws SQLException {
    useHibernate(arguments[0]);
    readMetadata(arguments[0]);
  }
}

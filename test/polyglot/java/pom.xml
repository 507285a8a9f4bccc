<?xml version="1.0" encoding="UTF-8"?>
<project xmlns="http://maven.apache.org/POM/4.0.0" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"
         xsi:schemaLocation="http://maven.apache.org/POM/4.0.0 http://maven.apache.org/xsd/maven-4.0.0.xsd">
  <modelVersion>4.0.0</modelVersion>
  <groupId>perdure</groupId>
  <artifactId>polyglot</artifactId>
  <version>0</version>

  <properties>
    <maven.compiler.release>17</maven.compiler.release>
    <project.build.sourceEncoding>UTF-8</project.build.sourceEncoding>
    <output>${project.basedir}/../../../.polyglot/maven</output>
  </properties>

  <!-- Each SDK is built alone, so that it runs with the versions of gRPC and protobuf that it asks for. -->
  <profiles>
    <profile>
      <id>dapr</id>
      <properties>
        <sdk>dapr</sdk>
      </properties>
      <dependencies>
        <dependency>
          <groupId>io.dapr</groupId>
          <artifactId>dapr-sdk-workflows</artifactId>
          <version>1.17.1</version>
        </dependency>
      </dependencies>
    </profile>
    <profile>
      <id>microsoft</id>
      <properties>
        <sdk>microsoft</sdk>
      </properties>
      <dependencies>
        <dependency>
          <groupId>com.microsoft</groupId>
          <artifactId>durabletask-client</artifactId>
          <version>1.5.0</version>
        </dependency>
        <!-- The SDK has these only at run time. -->
        <dependency>
          <groupId>com.fasterxml.jackson.core</groupId>
          <artifactId>jackson-databind</artifactId>
          <version>2.15.3</version>
        </dependency>
      </dependencies>
    </profile>
  </profiles>

  <build>
    <directory>${output}</directory>
    <plugins>
      <plugin>
        <artifactId>maven-compiler-plugin</artifactId>
        <version>3.14.1</version>
        <configuration>
          <includes>
            <include>polyglot/*.java</include>
            <include>polyglot/${sdk}/*.java</include>
          </includes>
          <compilerArgs>
            <arg>-Xlint:all,-classfile,-processing</arg>
            <arg>-Werror</arg>
          </compilerArgs>
        </configuration>
      </plugin>
      <plugin>
        <artifactId>maven-dependency-plugin</artifactId>
        <version>3.8.1</version>
      </plugin>
      <plugin>
        <groupId>com.diffplug.spotless</groupId>
        <artifactId>spotless-maven-plugin</artifactId>
        <version>3.11.0</version>
        <configuration>
          <java>
            <googleJavaFormat>
              <version>1.28.0</version>
            </googleJavaFormat>
          </java>
        </configuration>
      </plugin>
    </plugins>
  </build>
</project>
